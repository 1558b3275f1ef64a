import type { Codec } from 'arraycodes'
import type { CodeChoice } from '../code/choice.js'
import { codecFor } from '../code/codec.js'
import { codecOrHints } from '../code/hints.js'
import { FAMILIES } from '../families.js'
import { upTo } from '../lists.js'

const MOST_SHARDS = 32
const MOST_CELLS = 2048

const nameOf = (shard: number, k: number): string => (shard < k ? `D${shard}` : `P${shard - k}`)

function drawableCodec(choice: CodeChoice): Codec {
  const { dataShards: k = 0, parityShards: r = 0 } = choice
  // This comes first, as the library's check of a wide code would stall the page.
  if (k + r > MOST_SHARDS)
    throw new Error(`The drawing has room for ${MOST_SHARDS} shards, but this code has ${k + r}.`)
  const codec = codecFor(choice, { symbolSize: 1, shardName: (shard) => nameOf(shard, k) })
  if ((k + r) * codec.rows <= MOST_CELLS) return codec
  throw new Error(`The drawing has room for ${MOST_CELLS} symbols, but this code has ${k + r} shards of ${codec.rows}.`)
}

/** One block of a small code, with symbols of one byte. A cell is a symbol's number: shard x rows + row. */
export class ArrayModel {
  readonly title: string
  readonly k: number
  readonly n: number
  readonly p: number | undefined
  readonly rows: number
  /** By cell: the data cells that feed a parity cell, or the parity cells that a data cell feeds. */
  readonly links: number[][]
  private readonly codec: Codec

  /** @throws if there is no such code, or it is too large to draw. The message is for the page. */
  constructor(choice: CodeChoice) {
    this.codec = codecOrHints(choice, drawableCodec)
    this.title = FAMILIES[choice.family].title
    this.p = this.codec.params.p
    this.k = this.codec.params.dataShards
    this.n = this.k + this.codec.params.parityShards
    this.rows = this.codec.rows
    this.links = upTo(this.n * this.rows).map(() => [])
    for (const cell of upTo(this.k * this.rows)) {
      this.links[cell] = this.cellsFedBy(cell)
      for (const parity of this.links[cell]) this.links[parity].push(cell)
    }
  }

  shardOf(cell: number): number {
    return Math.floor(cell / this.rows)
  }

  shardName(shard: number): string {
    return nameOf(shard, this.k)
  }

  cellName(cell: number): string {
    return `${this.shardName(this.shardOf(cell))}[${cell % this.rows}]`
  }

  canRebuild(lost: readonly number[]): boolean {
    return this.n - lost.length >= this.k
  }

  /** The shards of a text, repeated along the rows. The lost ones are thrown away, and rebuilt if they can be. */
  shardsOf(text: string, lost: readonly number[]): (Uint8Array | null)[] {
    const bytes = new TextEncoder().encode(`${text} `)
    const byteAt = (shard: number, row: number): number => bytes[(row * this.k + shard) % bytes.length]
    const data = upTo(this.k).map((shard) => Uint8Array.from(upTo(this.rows), (row) => byteAt(shard, row)))
    const survivors = [...data, ...this.codec.encode(data)].map((shard, i) => (lost.includes(i) ? null : shard))
    return this.canRebuild(lost) ? this.codec.reconstruct(survivors) : survivors
  }

  /** Reed-Solomon reads k whole shards, whatever is lost. */
  wholeShardReads(lost: readonly number[]): number[] {
    const survivors = upTo(this.n).filter((shard) => !lost.includes(shard))
    return survivors.slice(0, this.k).flatMap((shard) => this.cells(shard, 0, this.rows))
  }

  repairReads(lost: readonly number[]): number[] {
    if (lost.length > 1) return this.wholeShardReads(lost)
    const { reads } = this.codec.planRepair(lost[0], { shardSize: this.rows, seekCost: 0 })
    return reads.flatMap(({ shard, offset, length }) => this.cells(shard, offset, length))
  }

  private cells(shard: number, firstRow: number, count: number): number[] {
    return upTo(count).map((i) => shard * this.rows + firstRow + i)
  }

  private cellsFedBy(cell: number): number[] {
    const write = {
      shard: this.shardOf(cell),
      offset: cell % this.rows,
      before: Uint8Array.of(0),
      after: Uint8Array.of(1),
    }
    return this.codec
      .parityDeltas({ ...write, shardSize: this.rows })
      .flatMap(({ shard, offset, bytes }) => this.cells(shard, offset, bytes.length).filter((_, i) => bytes[i] !== 0))
  }
}
