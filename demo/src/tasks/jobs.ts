// The work that is too slow for the page's own thread. Inputs and results must survive `postMessage`.
import { ArrayCodeError } from 'arraycodes'
import { restore, survey } from '../files/restore/jobs.js'
import { paramsOf, split } from '../files/split/jobs.js'
import { hasWasm, measureFamily } from '../speed/jobs.js'
import { sentence } from '../text.js'

export interface JobControl {
  readonly signal: AbortSignal
  /** Takes the share of the job that is done, from 0 to 1. */
  readonly report: (share: number) => void
}

const JOBS = { paramsOf, split, survey, restore, hasWasm, measureFamily }

export type JobName = keyof typeof JOBS
export type InputOf<Name extends JobName> = Parameters<(typeof JOBS)[Name]>[0]
export type ResultOf<Name extends JobName> = Awaited<ReturnType<(typeof JOBS)[Name]>>

export interface Job {
  readonly name: JobName
  readonly input: unknown
}

export type Outcome = { result: unknown } | { error: string }

export async function perform({ name, input }: Job, control: JobControl): Promise<Outcome> {
  try {
    return { result: await JOBS[name](input as never, control) }
  } catch (error) {
    const { message } = error as Error
    return { error: error instanceof ArrayCodeError ? sentence(message) : message }
  }
}
