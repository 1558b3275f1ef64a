import type { Pool as WorkerPool, WorkerPoolOptions } from 'workerpool'
import { ArrayCodeError } from '../options/errors.js'
import type { CodecOptions } from '../options/types.js'
import type { WorkerMethods } from './messages.js'

/** What differs between Node and browsers. */
export interface Platform {
  readonly cores: number
  /** Added to the message when a worker does not start. */
  readonly startAdvice: string
  spawn(options: WorkerPoolOptions): WorkerPool
}

/** workerpool's record of a worker. It has no public way to unref one, or to see that an idle one has died. */
interface Handler {
  readonly terminated: boolean
  readonly worker: { ref?(): void; unref?(): void; terminate(): unknown }
}

/**
 * One worker, started when first needed and again after it has died. Each is a workerpool of its own, because a worker
 * keeps the memories that it has attached, so the caller must know which one gets a message.
 */
export class Thread {
  /** The ids of the shared memories that the worker knows. */
  readonly attached = new Set<number>()
  /** Carries copies of plain arrays to the worker. It is kept because new memory is slow to touch. */
  staging: ArrayBuffer | undefined
  private pool: WorkerPool | undefined

  constructor(
    readonly index: number,
    private readonly platform: Platform,
    private readonly code: CodecOptions,
  ) {}

  private get handler(): Handler | undefined {
    return (this.pool as unknown as { workers: Handler[] } | undefined)?.workers[0]
  }

  /** Lends a live worker to `work`. Only meanwhile does it keep a Node process alive. */
  async use(work: (thread: Thread) => Promise<void>): Promise<void> {
    try {
      if (this.handler?.terminated === false) this.handler.worker.ref?.()
      else await this.start()
      await work(this)
    } finally {
      this.handler?.worker.unref?.()
    }
  }

  async call<Method extends keyof WorkerMethods>(
    method: Method,
    parameters: Parameters<WorkerMethods[Method]>,
    transfer: ArrayBuffer[] = [],
  ): Promise<ReturnType<WorkerMethods[Method]>> {
    try {
      this.pool ??= this.platform.spawn({ maxWorkers: 1, workerTerminateTimeout: 1 })
      return await this.pool.exec(method, parameters, { transfer })
    } catch (error) {
      await this.stop()
      throw this.explain(error as Error, method === 'configure')
    }
  }

  async stop(): Promise<void> {
    const worker = this.handler?.worker
    this.pool = undefined
    this.staging = undefined
    this.attached.clear()
    // Not workerpool's own terminate, which waits for ever on a worker that has already gone.
    await worker?.terminate()
  }

  private async start(): Promise<void> {
    await this.stop()
    await this.call('configure', [this.code])
  }

  private explain(error: Error, isStarting: boolean): ArrayCodeError {
    if (error.name === 'ArrayCodeError') return new ArrayCodeError((error as ArrayCodeError).code, error.message)
    // workerpool's report of an exit holds the worker's whole script, so only the exit code is passed on.
    const exitCode = /exitCode: `(\d+)`/.exec(error.message)?.[1]
    const reason = exitCode ? `it exited with code ${exitCode}` : error.message
    const message = isStarting
      ? `a worker could not start (${reason})${this.platform.startAdvice}`
      : `a worker failed during this job (${reason}); the next job gets a new one`
    return new ArrayCodeError('ERR_WORKER', message, exitCode ? undefined : { cause: error })
  }
}
