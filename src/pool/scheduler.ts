// The queue of a pool's jobs.
import { checkSignal, onAbort } from '../basics/abort.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { Thread } from './thread.js'

/** A piece of a job that one worker does by itself. */
export type Part = (thread: Thread) => Promise<void>

interface Job {
  /** Those not yet begun. */
  readonly parts: Part[]
  running: number
  failure?: { reason: unknown }
  settle(): void
}

/** Deals the parts of jobs to idle threads, oldest job first. */
export class Scheduler {
  private readonly idle: Thread[]
  /** The jobs that have parts not yet begun. Only the first can be under way. */
  private readonly queue: Job[] = []
  private readonly unsettled = new Set<Promise<void>>()
  private closing: Promise<void> | undefined

  constructor(
    private readonly threads: readonly Thread[],
    private readonly maxQueue: number,
  ) {
    this.idle = [...threads]
  }

  get pending(): number {
    return this.unsettled.size
  }

  /** How many workers a new job should be cut for. When other jobs keep them busy, more parts only cost messages. */
  get share(): number {
    return Math.ceil(this.threads.length / (this.pending + 1))
  }

  checkOpen(): void {
    if (this.closing) throw new ArrayCodeError('ERR_CLOSED', 'this pool has been closed; create a new one')
  }

  /** Settles only when none of the parts is running, so that the caller has its memory back even after a failure. */
  async run(parts: Part[], signal: AbortSignal | null | undefined): Promise<void> {
    this.checkOpen()
    checkSignal(signal)
    if (parts.length === 0) return
    this.checkRoom()

    const job: Job = { parts, running: 0, settle: () => {} }
    const settled = new Promise<void>((resolve) => {
      job.settle = resolve
    })
    const stopListening = onAbort(signal, () => this.fail(job, signal?.reason))
    this.unsettled.add(settled)
    this.queue.push(job)
    this.dispatch()

    await settled
    this.unsettled.delete(settled)
    stopListening()
    if (job.failure) throw job.failure.reason
  }

  close(): Promise<void> {
    this.closing ??= Promise.all(this.unsettled).then(async () => {
      await Promise.all(this.threads.map((thread) => thread.stop()))
    })
    return this.closing
  }

  private checkRoom(): void {
    const waiting = this.queue.length - (this.queue[0]?.running ? 1 : 0)
    if (this.idle.length > 0 || waiting < this.maxQueue) return
    const fault = `every worker is busy and the queue is full (maxQueue is ${this.maxQueue})`
    throw new ArrayCodeError('ERR_QUEUE_FULL', `${fault}; wait for a job to finish, or raise maxQueue`)
  }

  private dispatch(): void {
    while (this.queue.length > 0 && this.idle.length > 0) {
      const job = this.queue[0]
      const part = job.parts.shift() as Part
      if (job.parts.length === 0) this.queue.shift()
      // The thread used last comes first, so that light use starts only one worker.
      void this.runPart(job, part, this.idle.pop() as Thread)
    }
  }

  private async runPart(job: Job, part: Part, thread: Thread): Promise<void> {
    job.running++
    await thread.use(part).catch((error) => this.fail(job, error))
    job.running--
    this.idle.push(thread)
    this.dispatch()
    if (job.running === 0 && job.parts.length === 0) job.settle()
  }

  private fail(job: Job, reason: unknown): void {
    job.failure ??= { reason }
    if (job.parts.splice(0).length > 0) this.queue.splice(this.queue.indexOf(job), 1)
    if (job.running === 0) job.settle()
  }
}
