// Runs one task on many sets: some at a time, with one report of progress.

import pLimit from 'p-limit'
import { inOrder, Scope } from '../runtime/scope.js'
import type { Store } from '../stores/store.js'
import type { Progress, TaskOptions } from '../types.js'
import type { Each, ManyOptions } from './types.js'

/** Each shard on a server takes a connection. */
const PARALLEL_SETS = { local: 24, remote: 8 }
/** Larger sets gain little from running side by side, and each holds some stripes in memory. */
const SMALL_SET_BYTES = 2 ** 20
const PARALLEL_LARGE_SETS = 2

/** What the work on one set is given. */
export interface SetTask extends Pick<TaskOptions, 'onProgress'> {
  readonly scope: Scope
  /** Runs work on an original of this length, when memory allows. */
  withMemory<T>(length: number | undefined, work: () => Promise<T>): Promise<T>
}

/** What could not even be looked at. */
export interface Failed {
  readonly path: string
  readonly error: Error
}

interface Plan<Item, Result> {
  readonly stores: readonly Store[]
  readonly items: AsyncIterable<Item>
  /** Called only if someone is told of progress. */
  count(): Promise<number>
  /** Gives `undefined` if there is nothing to report. */
  work(item: Item, task: SetTask): Promise<Result | undefined>
}

/** Works on some sets at a time, and yields how each went, in order. When it ends, nothing is under way any more. */
export async function* runOverSets<Item extends { path: string }, Result extends object>(
  phase: Progress['phase'],
  { signal, onProgress }: ManyOptions,
  makePlan: (scope: Scope) => Promise<Plan<Item, Result>>,
): AsyncGenerator<Each<Result>> {
  const scope = new Scope(signal)
  const underWay = new Set<Promise<unknown>>()
  const large = pLimit(PARALLEL_LARGE_SETS)
  const withMemory: SetTask['withMemory'] = (length, work) =>
    length !== undefined && length <= SMALL_SET_BYTES ? work() : large(work)
  const progress = { phase, done: 0, sets: 0, totalSets: null as number | null }
  const tell = (): void =>
    onProgress?.({ ...progress, totalSets: progress.totalSets && Math.max(progress.totalSets, progress.sets) })

  async function workOn(plan: Plan<Item, Result>, item: Item): Promise<Each<Result> | undefined> {
    let counted = 0
    // A repair goes over the same bytes twice.
    const advance = ({ done }: Pick<Progress, 'done'>): void => {
      progress.done += Math.max(0, done - counted)
      counted = Math.max(counted, done)
      tell()
    }
    const task = { scope, withMemory, onProgress: onProgress && advance }
    const outcome = await plan.work(item, task).catch((error: unknown) => {
      scope.check()
      return { error: error as Error }
    })
    if (!outcome) return undefined
    progress.sets++
    advance({ done: ('length' in outcome && (outcome.length as number)) || 0 })
    return Object.assign({ path: item.path }, outcome)
  }

  try {
    scope.check()
    const plan = await scope.race(makePlan(scope))
    if (onProgress)
      plan.count().then(
        (count) => (progress.totalSets = count),
        () => {},
      )
    const start = (item: Item): Promise<Each<Result> | undefined> => {
      const work = workOn(plan, item).finally(() => underWay.delete(work))
      underWay.add(work)
      return work
    }
    const isLocal = plan.stores.every((store) => store.disk)
    for await (const outcome of inOrder(plan.items, PARALLEL_SETS[isLocal ? 'local' : 'remote'], start)) {
      scope.check()
      if (outcome) yield outcome
    }
  } finally {
    scope.stop()
    await Promise.allSettled(underWay)
  }
}
