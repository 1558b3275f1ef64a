import type { InputOf, JobName, ResultOf } from './jobs.js'
import { Thread } from './thread.js'

export type Task<Result> =
  | { readonly phase: 'idle' | 'cancelled' }
  | { readonly phase: 'running'; readonly share: number }
  | { readonly phase: 'failed'; readonly message: string }
  | { readonly phase: 'done'; readonly result: Result }

export const IDLE: Task<never> = { phase: 'idle' }

export const resultOf = <Result>(task: Task<Result>): Result | undefined =>
  task.phase === 'done' ? task.result : undefined

type RunJob = <Name extends JobName>(name: Name, input: InputOf<Name>) => Promise<ResultOf<Name>>

/** Runs the one task of a panel. A task that was stopped or replaced is never heard of again. */
export class TaskRunner<Result> {
  private readonly thread = new Thread()
  private current: AbortController | undefined

  constructor(private readonly onChange: (task: Task<Result>) => void) {}

  /** Resolves when the work has ended, however it did. */
  async run(work: (runJob: RunJob) => Promise<Result>): Promise<void> {
    this.current?.abort()
    this.current = new AbortController()
    const { signal } = this.current
    const tell = (task: Task<Result>): void => {
      if (!signal.aborted) this.onChange(task)
    }
    const report = (share: number): void => tell({ phase: 'running', share })
    report(0)
    await work((name, input) => this.thread.run(name, input, { signal, report })).then(
      (result) => tell({ phase: 'done', result }),
      ({ message }: Error) => tell({ phase: 'failed', message }),
    )
  }

  /** For a quick question, beside the task. */
  ask<Name extends JobName>(name: Name, input: InputOf<Name>): Promise<ResultOf<Name>> {
    return this.thread.run(name, input, { signal: new AbortController().signal, report: () => {} })
  }

  stop(phase: 'idle' | 'cancelled'): void {
    this.current?.abort()
    this.onChange({ phase })
  }
}
