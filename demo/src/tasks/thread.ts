import { type InputOf, type Job, type JobControl, type JobName, type Outcome, perform, type ResultOf } from './jobs.js'
import type { Order, Reply } from './worker.js'

interface Waiting {
  readonly report: JobControl['report']
  readonly settle: (outcome: Outcome) => void
}

/** A worker that starts with the page and is never replaced, since its script may be out of reach later. */
export class Thread {
  private readonly waiting = new Map<number, Waiting>()
  private lastId = 0
  /** If the worker cannot start, or has failed, the page does the jobs itself. */
  private worker: Promise<Worker | undefined>

  constructor() {
    this.worker = this.start().catch(() => undefined)
  }

  /** Settles only when the job has really ended. Once the signal is aborted, it gives no result. */
  async run<Name extends JobName>(name: Name, input: InputOf<Name>, control: JobControl): Promise<ResultOf<Name>> {
    const worker = await this.worker
    control.signal.throwIfAborted()
    const job = { name, input }
    const outcome = await (worker ? this.send(worker, job, control) : perform(job, control))
    control.signal.throwIfAborted()
    if ('error' in outcome) throw new Error(outcome.error)
    return outcome.result as ResultOf<Name>
  }

  private start(): Promise<Worker> {
    return new Promise((resolve, reject) => {
      const worker = new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' })
      worker.onmessage = ({ data }: MessageEvent<Reply>) => {
        if (data === 'ready') resolve(worker)
        else if ('share' in data) this.waiting.get(data.id)?.report(data.share)
        else this.waiting.get(data.id)?.settle(data.outcome)
      }
      worker.onerror = (event) => {
        reject(event)
        this.abandon(worker)
      }
    })
  }

  private abandon(worker: Worker): void {
    worker.terminate()
    this.worker = Promise.resolve(undefined)
    for (const { settle } of this.waiting.values()) settle({ error: 'The work broke off. Try again.' })
  }

  private send(worker: Worker, job: Job, { signal, report }: JobControl): Promise<Outcome> {
    const id = ++this.lastId
    const post = (order: Order): void => worker.postMessage(order)
    return new Promise<Outcome>((settle) => {
      this.waiting.set(id, { report, settle })
      post({ id, job })
      signal.addEventListener('abort', () => post({ id }))
    }).finally(() => this.waiting.delete(id))
  }
}
