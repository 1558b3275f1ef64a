import { ArrayShards, runThroughWindow } from '../base/backend/window.js'
import { range } from '../base/basics/numbers.js'
import { newShards } from '../base/codec/coding.js'
import { VECTOR_BYTES } from '../optimiser/programs/instructions.js'
import { RecentCache } from '../optimiser/recent-cache.js'
import type { Engine } from './engine.js'
import { encodeJob } from './jobs.js'

/** One bit of a vector for each. */
const SYMBOLS_PER_PROBE = 8 * VECTOR_BYTES
const ENTRIES_KEPT = 500_000
/** Of the probes for one write, and of the parity symbols that one probe may have to list for each data symbol. */
const MOST_XORS = 2 ** 25
const MOST_PARITY_SYMBOLS = 2 ** 16

function bitCount(bits: number): number {
  const pairs = bits - ((bits >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/**
 * Which parity symbols each data symbol feeds. It is read off the real encoder: a block in which each of 128 data
 * symbols has a bit of its own shows where all of them end up. Symbol s x rows + i is row i of shard s.
 */
export class Influence {
  private readonly probes = new RecentCache<number[][]>(ENTRIES_KEPT, (lists) =>
    lists.reduce((entries, list) => entries + list.length + 1, 0),
  )
  private mean: number | undefined

  constructor(private readonly engine: Engine) {}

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
      this.probe(probe, (parity, firstBit, bits) => {
        for (let left = bits; left !== 0; left &= left - 1) lists[firstBit + 31 - Math.clz32(left & -left)].push(parity)
      })
      return lists
    })[symbol % SYMBOLS_PER_PROBE]
  }

  average(): number {
    if (this.mean !== undefined) return this.mean
    const symbols = this.engine.k * this.engine.rows
    let total = 0
    for (let probe = 0; probe * SYMBOLS_PER_PROBE < symbols; probe++) {
      this.probe(probe, (_parity, _firstBit, bits) => {
        total += bitCount(bits)
      })
    }
    this.mean = total / symbols
    return this.mean
  }

  private probe(index: number, visit: (parity: number, firstBit: number, bits: number) => void): void {
    const { k, n, rows, backend } = this.engine
    const shards = newShards(n, rows * VECTOR_BYTES)
    const words = shards.map((shard) => new Int32Array(shard.buffer))
    const first = index * SYMBOLS_PER_PROBE
    for (let bit = 0; bit < Math.min(SYMBOLS_PER_PROBE, k * rows - first); bit++) {
      words[Math.floor((first + bit) / rows)][4 * ((first + bit) % rows) + (bit >> 5)] = 1 << bit
    }
    runThroughWindow(
      backend,
      encodeJob(this.engine, rows * VECTOR_BYTES),
      new ArrayShards(shards, rows * VECTOR_BYTES, VECTOR_BYTES),
    )
    for (let shard = k; shard < n; shard++) {
      for (let at = 0; at < 4 * rows; at++) {
        if (words[shard][at] !== 0) visit(shard * rows + (at >> 2), 32 * (at & 3), words[shard][at])
      }
    }
  }
}
