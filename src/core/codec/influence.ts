// Which parity symbols each data symbol feeds.
import { ArrayShards } from '../base/backend/shards.js'
import { range } from '../base/basics/numbers.js'
import { VECTOR_BYTES } from '../base/basics/vectors.js'
import { newShards } from '../base/codec/coding.js'
import { slopeChecksOf } from '../base/codes/slope-codes.js'
import type { CyclicParams } from '../base/options/types.js'
import { xorsToRebuild } from '../optimiser/policy.js'
import { RecentCache } from '../optimiser/recent-cache.js'
import type { FullEngine } from './full-engine.js'

/** One bit of a vector for each. */
const SYMBOLS_PER_PROBE = 8 * VECTOR_BYTES
const ENTRIES_KEPT = 500_000
/** Of the probes for one write, and of the parity symbols that one probe may have to list for each data symbol. */
const MOST_XORS = 2 ** 25
const MOST_PARITY_SYMBOLS = 2 ** 16
/** Of the probes for an average, where making and reading a symbol costs as much as some XORs. */
const MOST_XORS_TO_AVERAGE = 2 ** 31
const COPY_COST = 32
/** Its multiples spread evenly, and keep no step with the rows of any code. */
const GOLDEN_RATIO = 1.618033988749895

function bitCount(bits: number): number {
  const pairs = bits - ((bits >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/**
 * It is read off the real encoder: a block in which each of 128 data
 * symbols has a bit of its own shows where all of them end up. Symbol s x rows + i is row i of shard s.
 */
export class Influence {
  private readonly probes = new RecentCache<number[][]>(ENTRIES_KEPT, (lists) =>
    lists.reduce((entries, list) => entries + list.length + 1, 0),
  )
  private mean: number | undefined

  constructor(private readonly engine: FullEngine) {}

  /** Whether looking up this many neighbouring symbols could take long. */
  isSlowFor(symbols: number): boolean {
    const { k, n, rows } = this.engine
    const paritySymbols = (n - k) * rows
    return paritySymbols > MOST_PARITY_SYMBOLS || Math.ceil(symbols / SYMBOLS_PER_PROBE) * n * paritySymbols > MOST_XORS
  }

  /** In ascending order. */
  of(symbol: number): readonly number[] {
    const probe = Math.floor(symbol / SYMBOLS_PER_PROBE)
    return this.probes.get(probe, () => {
      const lists: number[][] = range(SYMBOLS_PER_PROBE).map(() => [])
      this.probe(range(SYMBOLS_PER_PROBE, probe * SYMBOLS_PER_PROBE), (parity, firstBit, bits) => {
        for (let left = bits; left !== 0; left &= left - 1) lists[firstBit + 31 - Math.clz32(left & -left)].push(parity)
      })
      return lists
    })[symbol % SYMBOLS_PER_PROBE]
  }

  /** Over all data symbols, or over an even sample of them if that would take more than a few seconds. */
  average(): number {
    const { k, n, rows, parities, params } = this.engine
    const isPaired = params.family === 'evenodd-paired'
    if (isPaired || params.family === 'evenodd' || params.family === 'star') {
      // A sample could miss the adjusters' few symbols, which feed all rows. A row of a pair feeds 2.25 symbols, not 1.
      const { p, slopes, shifts } = slopeChecksOf(params as CyclicParams)
      const adjusters = slopes.flatMap((slope) => shifts.filter((shift) => (slope * shift) % p !== 0)).length
      return (k * (p - 1) * (slopes.length + (isPaired ? 1.25 : 0)) + adjusters * (p - 2)) / (k * (p - 1))
    }
    if (this.mean !== undefined) return this.mean
    const probes = Math.ceil(MOST_XORS_TO_AVERAGE / (xorsToRebuild(this.engine, parities) + COPY_COST * n * rows))
    const count = Math.min(k * rows, probes * SYMBOLS_PER_PROBE)
    const symbolAt = (index: number): number =>
      count === k * rows ? index : Math.floor(((index * GOLDEN_RATIO) % 1) * k * rows)
    let total = 0
    for (let first = 0; first < count; first += SYMBOLS_PER_PROBE) {
      this.probe(range(Math.min(SYMBOLS_PER_PROBE, count - first), first).map(symbolAt), (_parity, _firstBit, bits) => {
        total += bitCount(bits)
      })
    }
    this.mean = total / count
    return this.mean
  }

  private probe(symbols: readonly number[], visit: (parity: number, firstBit: number, bits: number) => void): void {
    const { k, n, rows, parities } = this.engine
    const shards = newShards(n, rows * VECTOR_BYTES)
    const words = shards.map((shard) => new Int32Array(shard.buffer))
    for (const [bit, symbol] of symbols.entries()) {
      if (symbol < k * rows) words[Math.floor(symbol / rows)][4 * (symbol % rows) + (bit >> 5)] |= 1 << bit
    }
    this.engine.rebuild(new ArrayShards(shards, rows * VECTOR_BYTES, VECTOR_BYTES), parities, parities)
    for (let shard = k; shard < n; shard++) {
      for (let at = 0; at < 4 * rows; at++) {
        if (words[shard][at] !== 0) visit(shard * rows + (at >> 2), 32 * (at & 3), words[shard][at])
      }
    }
  }
}
