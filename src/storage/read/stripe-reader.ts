// The read with a quorum: gets the wanted chunks of each stripe, or else any k good ones, and rebuilds from those.

import { now } from '../../core/base/basics/clock.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { ReadContext } from '../find/context.js'
import type { ShardFile } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { setTitle } from '../find/reports.js'
import type { StripeLabel } from '../format/label.js'
import { recordOffset, shardCount } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import type { Scope } from '../runtime/scope.js'
import { inOrder } from '../runtime/tasks.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { HedgedReads } from './hedging.js'
import { chunkLengthOf, planBatches, poolFor, readRecords, type StoredRecord } from './records.js'
import { MANY_STRIPES, type StripeBuffer } from './stripe-pool.js'
import { StripeState } from './stripe-state.js'

interface CheckedStripe {
  readonly label: StripeLabel
  /** The chunks asked for, in that order. */
  readonly chunks: readonly Uint8Array[]
}

export interface CheckedBatch {
  /** Up to the first that could not be had. */
  readonly stripes: readonly CheckedStripe[]
  /** Why the next could not. */
  readonly error?: ArrayCodeError
  /** Where the chunks lie. */
  readonly memory?: StripeBuffer
}

export interface StripeRequest {
  readonly stripe: number
  readonly wanted: readonly number[]
}

/** The work on one stripe: which files have been read, and which searched for moved records. */
interface Task extends StripeRequest {
  readonly state: StripeState
  readonly asked: Set<ShardFile>
  readonly searched: Set<ShardFile>
}

const hasQuorum = ({ state, wanted }: Task): boolean =>
  state.isSettled && (state.isRecoverable || wanted.every((index) => state.good.has(index)))

/** One file for each shard that is not among `expected`. */
function othersByIndex(files: readonly ShardFile[], expected: ReadonlySet<number>): Map<number, ShardFile> {
  const found = new Map<number, ShardFile>()
  for (const file of files) if (!expected.has(file.index) && !found.has(file.index)) found.set(file.index, file)
  return found
}

/** The fewest of `files` that give, with the `expected` chunks, all that are wanted, or else any k. */
function quorumAmong(
  files: readonly ShardFile[],
  expected: ReadonlySet<number>,
  wanted: readonly number[],
  k: number,
): ShardFile[] | undefined {
  const count = k - expected.size
  if (count <= 0) return []
  const offered = othersByIndex(files, expected)
  const lacking = wanted.filter((index) => !expected.has(index))
  if (lacking.every((index) => offered.has(index))) return lacking.map((index) => offered.get(index) as ShardFile)
  return offered.size >= count ? [...offered.values()].slice(0, count) : undefined
}

/** Gets the wanted chunks of some neighbouring stripes. Others are read only in place of those that are bad or slow. */
class BatchReader {
  private readonly reads: HedgedReads<readonly Task[]>

  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
    private readonly memory: StripeBuffer,
    private readonly usesKept: boolean,
  ) {
    this.reads = new HedgedReads(set, context)
  }

  async read(requests: readonly StripeRequest[]): Promise<CheckedBatch> {
    const { set, context, memory } = this
    const tasks = requests.map(({ stripe, wanted }) => ({
      stripe,
      wanted,
      state: new StripeState(set, context, stripe),
      asked: new Set<ShardFile>(),
      searched: new Set<ShardFile>(),
    }))
    const failed = await this.gather(tasks).finally(() => this.reads.end())
    const stripes: CheckedStripe[] = []
    for (const task of tasks) {
      if (task === failed || task.state.damaged().length > 0) await task.state.noticeReplacement(task === failed)
      for (const index of task.state.damaged()) context.damaged.add(index)
      task.state.reportFaults(task.wanted)
      const result = task === failed ? task.state.shortfall(task.wanted) : await this.complete(task)
      if (result instanceof ArrayCodeError) return { stripes, error: result, memory }
      stripes.push(result)
    }
    return { stripes, memory }
  }

  /** Reads until each stripe has enough. Resolves to the first that cannot get it, if any; all before it have. */
  private async gather(tasks: readonly Task[]): Promise<Task | undefined> {
    const { reads } = this
    let failed: Task | undefined
    for (;;) {
      const open = tasks.filter(
        (task) => !hasQuorum(task) && task.stripe < (failed?.stripe ?? Number.POSITIVE_INFINITY),
      )
      if (open.length === 0) return failed
      if (open.some(({ state }) => state.isMistaken)) return open[0]
      this.ask(open)
      const awaited = new Set([...reads.underWay].flatMap(({ purpose }) => purpose))
      // With no read under way for it, a stripe can still hope for moved records, and for sources yet to answer.
      const stalled = open.find((task) => !awaited.has(task))
      const suspect = stalled?.state.suspects().find(({ file }) => !stalled.searched.has(file))?.file
      if (stalled && !stalled.state.isSettled) stalled.state.isClosed = true
      else if (stalled && suspect) {
        stalled.searched.add(suspect)
        await stalled.state.noticeReplacement(false)
        await this.context.scope.race(stalled.state.searchElsewhere(suspect))
      } else if (stalled && !this.set.sources.look.isBusy) failed = stalled
      else await reads.wait(() => this.ask(open))
    }
  }

  /** Starts the reads that the tasks still need. Gives whether some task can now do without the reads that lag. */
  private ask(open: readonly Task[]): boolean {
    const { sources, layout } = this.set
    const { dataShards } = layout.params
    const ranked = sources.ranked(this.context)
    // For each stripe, the chunks that are good, or are on their way from a source that keeps up.
    const coverage = new Map(open.map((task) => [task, { expected: new Set(task.state.good.keys()), isHedged: false }]))
    for (const { file, purpose: tasks, isHedged } of this.reads.underWay) {
      for (const task of tasks) {
        const covered = coverage.get(task)
        if (covered && isHedged) covered.isHedged = true
        else covered?.expected.add(file.index)
      }
    }
    const requests = new Map<ShardFile, Task[]>()
    let isCovered = false
    for (const [task, { expected, isHedged }] of coverage) {
      const unasked = (files: ShardFile[]): ShardFile[] => files.filter((file) => !task.asked.has(file))
      let enough: ShardFile[] | undefined
      for (const files of task.state.isSettled ? ranked : [])
        enough ??= quorumAmong(unasked(files), expected, task.wanted, dataShards)
      if (enough) isCovered ||= isHedged
      else sources.reprobe(this.context)
      // Without a quorum, all that would help is read, unless the reads that lag are to be waited for after all.
      for (const file of enough ??
        (isHedged && task.state.isSettled
          ? []
          : othersByIndex(unasked(ranked[ranked.length - 1]), expected).values())) {
        task.asked.add(file)
        if (!requests.get(file)?.push(task)) requests.set(file, [task])
      }
    }
    const start = now()
    for (const [file, tasks] of requests) this.start(file, tasks, start)
    return isCovered
  }

  private start(file: ShardFile, tasks: readonly Task[], start: number): void {
    const { set, context } = this
    const stripes = tasks.map(({ stripe }) => stripe)
    const bytes = recordOffset(set.layout, stripes[stripes.length - 1] + 1 - stripes[0])
    const read = (scope: Scope): Promise<StoredRecord[]> =>
      readRecords(set, context, file, stripes, this.memory, scope, this.usesKept)
    const onResult = (records: StoredRecord[]): boolean =>
      tasks.map((task, i) => hasQuorum(task) || task.state.add(file, records[i])).every(Boolean)
    this.reads.start({ file, purpose: tasks, bytes, start }, read, onResult)
  }

  /** Rebuilds the wanted chunks that were not found, and checks them too. */
  private async complete({ state, wanted, stripe }: Task): Promise<CheckedStripe | ArrayCodeError> {
    const { codec, layout } = this.set
    // No chunk is good without a label.
    const label = state.label as StripeLabel
    const chunks = range(shardCount(layout.params)).map((index) => state.good.get(index)?.chunk)
    const only = wanted.filter((index) => !chunks[index]).sort((a, b) => a - b)
    if (only.length > 0) {
      const steps = this.memory.rebuild(codec, chunks, only, chunkLengthOf(this.set, stripe))
      do {
        if (isTurnOver()) await nextTurn()
        this.context.scope.check()
      } while (!steps.next().done)
    }
    const wrong = only.find((index) => xxh64(chunks[index] as Uint8Array) !== label.checksums[index])
    if (wrong === undefined) return { label, chunks: wanted.map((index) => chunks[index] as Uint8Array) }
    const place = `shard ${wrong} of ${setTitle(layout)}, rebuilt in stripe ${stripe},`
    return new ArrayCodeError('ERR_CORRUPT', `${place} does not match its checksum: the set was written wrongly`)
  }
}

export function readStripe(set: OpenSet, context: ReadContext, request: StripeRequest): Promise<CheckedBatch> {
  return new BatchReader(set, context, poolFor(set, context).take(false), false).read([request])
}

/** Reads stripes `first` up to `end`, a few batches ahead. With `usesKept`, a small shard is not read again. */
export function readBatches(
  set: OpenSet,
  context: ReadContext,
  [first, end]: readonly [number, number],
  requestFor: (stripe: number) => StripeRequest,
  usesKept: boolean,
): AsyncIterable<CheckedBatch> {
  const { batches, depth } = planBatches(set, first, end)
  const pool = poolFor(set, context)
  return inOrder(batches, depth, (batch) => {
    const isOneFullStripe = batch.length === 1 && chunkLengthOf(set, batch[0]) === set.layout.chunkSize
    const memory = pool.take(isOneFullStripe && end - first >= MANY_STRIPES)
    return new BatchReader(set, context, memory, usesKept).read(batch.map(requestFor))
  })
}

/** Yields the stripes of the batches. Each is valid until the next is asked for. */
export async function* stripesOf(batches: AsyncIterable<CheckedBatch>): AsyncGenerator<CheckedStripe> {
  for await (const { stripes, error, memory } of batches) {
    yield* stripes
    // Not reached if the consumer fails or leaves, when a write may still be reading the memory.
    memory?.release()
    if (error) throw error
  }
}
