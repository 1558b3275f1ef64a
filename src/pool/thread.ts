// Starts one worker, sends it requests, and notices when it dies.
import { messageOf } from '../basics/messages.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { CodecOptions } from '../core/base/options/types.js'
import type { Answer, Question, WorkerMethods } from './messages.js'

/** What the workers of Node and of browsers have in common. */
interface WorkerHandle {
  postMessage(question: Question, transfer: ArrayBuffer[]): void
  terminate(): unknown
  ref?(): void
  unref?(): void
}

/** What differs between Node and browsers. */
export interface Platform {
  readonly cores: number
  /** Added to the message when a worker does not start. */
  readonly startAdvice: string
  spawn(onAnswer: (answer: Answer) => void, onDeath: (error: unknown) => void): WorkerHandle
}

/**
 * One worker, started when first needed and again after it has died. It is asked one thing at a time. A worker keeps
 * the memories that it has attached, so the caller must know which one gets a message: a general pool would not do.
 */
export class Thread {
  /** The ids of the shared memories that the worker knows. */
  readonly attached = new Set<number>()
  /** Carries copies of plain arrays to the worker. It is kept because new memory is slow to touch. */
  staging: ArrayBuffer | undefined
  private worker: WorkerHandle | undefined
  private isAlive = false
  private settle: ((answer: Answer) => void) | undefined

  constructor(
    readonly index: number,
    private readonly platform: Platform,
    private readonly code: CodecOptions,
  ) {}

  /** Lends a live worker to `work`. Only meanwhile does it keep a Node process alive. */
  async use(work: (thread: Thread) => Promise<void>): Promise<void> {
    try {
      if (this.isAlive) this.worker?.ref?.()
      else await this.stop().then(() => this.call('configure', [this.code]))
      await work(this)
    } finally {
      this.worker?.unref?.()
    }
  }

  async call<Method extends keyof WorkerMethods>(
    method: Method,
    params: Parameters<WorkerMethods[Method]>,
    transfer: ArrayBuffer[] = [],
  ): Promise<ReturnType<WorkerMethods[Method]>> {
    const answer = await new Promise<Answer>((resolve) => {
      this.settle = resolve
      this.worker ??= this.spawn()
      if (!this.isAlive) throw new Error('it has exited')
      this.worker.postMessage({ method, params }, transfer)
    }).catch((error): Answer => ({ error }))
    if ('result' in answer) return answer.result as ReturnType<WorkerMethods[Method]>
    await this.stop()
    const reason = messageOf(answer.error)
    if (answer.code) throw new ArrayCodeError(answer.code, reason)
    const message =
      method === 'configure'
        ? `a worker could not start (${reason})${this.platform.startAdvice}`
        : `a worker failed during this job (${reason}); the next job gets a new one`
    throw new ArrayCodeError('ERR_WORKER', message, { cause: answer.error })
  }

  async stop(): Promise<void> {
    const { worker } = this
    this.worker = this.staging = undefined
    this.isAlive = false
    this.attached.clear()
    await worker?.terminate()
  }

  private spawn(): WorkerHandle {
    // What a worker says after it has been stopped is not for its successor's caller.
    const onAnswer = (answer: Answer): void => (this.worker === worker ? this.settle?.(answer) : undefined)
    const onDeath = (error: unknown): void => {
      if (this.worker === worker) this.isAlive = false
      onAnswer({ error })
    }
    const worker = this.platform.spawn(onAnswer, onDeath)
    this.isAlive = true
    return worker
  }
}
