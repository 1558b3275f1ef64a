// The read with a quorum: gets the wanted chunks of each stripe, or else any k good ones, and rebuilds from those.
import { ArrayCodeError, now, range } from '../../core/internal.js'
import type { Reader } from '../find/reader.js'
import { addTo, type ShardFile } from '../find/survey.js'
import type { StripeLabel } from '../format/label.js'
import { setTitle } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { isTurnOver, nextTurn } from '../runtime/time.js'
import { BatchMemory } from './batch-memory.js'
import { HedgedReads } from './hedging.js'
import { Records } from './records.js'
import type { Stripe } from './stripe.js'

interface CheckedStripe {
  readonly label: StripeLabel
  /** The chunks asked for, in that order. */
  readonly chunks: readonly Uint8Array[]
}

export interface CheckedBatch {
  /** Up to the first that could not be had. */
  readonly stripes: readonly CheckedStripe[]
  /** Why the next could not. */
  readonly error?: Error
  /** Where the chunks lie. */
  readonly memory: Pick<BatchMemory, 'release'>
}

/** One file for each shard that is not among `expected`. */
function othersByIndex(files: readonly ShardFile[], expected: ReadonlySet<number>): Map<number, ShardFile> {
  const found = new Map<number, ShardFile>()
  for (const file of files) if (!expected.has(file.index) && !found.has(file.index)) found.set(file.index, file)
  return found
}

/** The fewest of `files` that give, with the `expected` chunks, all that are wanted, or else any k. */
function quorumAmong(
  files: ShardFile[],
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

/** Starts the reads that the stripes still need. Gives whether one of them can now do without the reads that lag. */
function ask(reader: Reader, open: readonly Stripe[], reads: HedgedReads<Stripe[]>, memory: BatchMemory): boolean {
  const { k, recordSize } = reader.set.layout
  const ranked = reader.ranked()
  const underWay = [...reads.underWay].map((read) => ({ read, stripes: new Set(read.purpose) }))
  const requests = new Map<ShardFile, Stripe[]>()
  let isCovered = false
  for (const stripe of open) {
    const own = underWay.filter(({ stripes }) => stripes.has(stripe)).map(({ read }) => read)
    const isHedged = own.some((read) => read.isHedged)
    // The chunks that are good, or are on their way from a source that keeps up.
    const expected = new Set([
      ...stripe.good.keys(),
      ...own.filter((read) => !read.isHedged).map(({ file }) => file.index),
    ])
    const asked = new Set([...stripe.records, ...own].map(({ file }) => file))
    const tiers = ranked.map((files) => files.filter((file) => !asked.has(file)))
    let files: Iterable<ShardFile> | undefined
    if (stripe.isSettled) for (const tier of tiers) files ??= quorumAmong(tier, expected, stripe.wanted, k)
    if (files) isCovered ||= isHedged
    else reader.reprobe()
    // Without a quorum, all that would help is read, unless the reads that lag are to be waited for after all.
    files ??= isHedged && stripe.isSettled ? [] : othersByIndex(tiers[tiers.length - 1], expected).values()
    for (const file of files) addTo(requests, file, stripe)
  }
  async function read(file: ShardFile, stripes: readonly Stripe[]): Promise<boolean> {
    const numbers = stripes.map(({ number }) => number)
    const records = await new Records(reader, file, memory, reads.scope).ofStripes(numbers)
    reads.scope.check()
    return stripes.map((stripe, i) => stripe.hasQuorum || stripe.add(records[i])).every(Boolean)
  }
  const start = now()
  for (const [file, stripes] of requests) {
    const bytes = (stripes[stripes.length - 1].number + 1 - stripes[0].number) * recordSize
    reads.add({ file, purpose: stripes, bytes, start }, read(file, stripes))
  }
  return isCovered
}

/** Reads until each stripe has enough. Resolves to the first that cannot get it, if any; all before it have. */
async function gather(reader: Reader, stripes: readonly Stripe[], memory: BatchMemory): Promise<Stripe | undefined> {
  const reads = new HedgedReads<Stripe[]>(reader)
  let failed: Stripe | undefined
  try {
    for (;;) {
      const open = stripes.filter(({ hasQuorum, number }) => !hasQuorum && number < (failed?.number ?? Infinity))
      if (open.length === 0) return failed
      if (open.some(({ isMistaken }) => isMistaken)) return open[0]
      ask(reader, open, reads, memory)
      const awaited = new Set([...reads.underWay].flatMap(({ purpose }) => purpose))
      // With no read under way for it, a stripe can still hope for moved records, and for sources yet to answer.
      const stalled = open.find((stripe) => !awaited.has(stripe))
      const suspect = stalled?.suspects[0]?.file
      if (stalled && !stalled.isSettled) stalled.isClosed = true
      else if (stalled && suspect) {
        await stalled.noticeReplacement(false)
        await reader.scope.race(stalled.searchElsewhere(suspect))
      } else if (stalled && !reader.set.look.isBusy) failed = stalled
      else await reads.wait(() => ask(reader, open, reads, memory))
    }
  } finally {
    reads.end()
  }
}

/** Rebuilds the wanted chunks that were not found, and checks them too. */
async function complete({ set, scope }: Reader, stripe: Stripe, memory: BatchMemory): Promise<CheckedStripe | Error> {
  const { wanted, good, number } = stripe
  // No chunk is good without a label.
  const label = stripe.label as StripeLabel
  const only = wanted.filter((index) => !good.has(index)).sort((a, b) => a - b)
  const chunks = range(set.layout.n).map((index) => good.get(index))
  for (const steps = memory.rebuild(set.codec, chunks, only, set.chunkLengthOf(number)); only.length > 0; ) {
    if (isTurnOver()) await nextTurn()
    scope.check()
    if (steps.next().done) break
  }
  const wrong = only.find((index) => xxh64(chunks[index] as Uint8Array) !== label.checksums[index])
  if (wrong === undefined) return { label, chunks: wanted.map((index) => chunks[index] as Uint8Array) }
  const place = `shard ${wrong} of ${setTitle(set.layout)}, rebuilt in stripe ${number},`
  return new ArrayCodeError('ERR_CORRUPT', `${place} does not match its checksum: the set was written wrongly`)
}

/** Gets the wanted chunks of some neighbouring stripes. Others are read only in place of those that are bad or slow. */
export async function readBatch(
  reader: Reader,
  batch: readonly Stripe[],
  memory: BatchMemory = new BatchMemory(reader.set.layout),
): Promise<CheckedBatch> {
  const failed = await gather(reader, batch, memory)
  const stripes: CheckedStripe[] = []
  for (const stripe of batch) {
    if (stripe === failed || stripe.damaged.length > 0) await stripe.noticeReplacement(stripe === failed)
    for (const index of stripe.damaged) reader.damaged.add(index)
    if (reader.faults && !reader.isReplaced) stripe.reportTo(reader.faults)
    const result = stripe === failed ? stripe.shortfall() : await complete(reader, stripe, memory)
    if (result instanceof Error) return { stripes, error: result, memory }
    stripes.push(result)
  }
  return { stripes, memory }
}

/** Yields the stripes of the batches. Each is valid until the next is asked for. */
export async function* stripesOf(batches: AsyncIterable<CheckedBatch>): AsyncGenerator<CheckedStripe> {
  for await (const { stripes, error, memory } of batches) {
    yield* stripes
    // Not reached if the consumer fails or leaves, when a write may still be reading the memory.
    memory.release()
    if (error) throw error
  }
}
