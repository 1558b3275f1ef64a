import { type Codec, createCodec, type Family } from 'arraycodes'
import { upTo } from '../dom.js'
import { FAMILIES } from '../families.js'

/** One block of a small code, with symbols of one byte. A cell is a symbol's number: shard x rows + row. */
export class ArrayModel {
  readonly k: number
  readonly n: number
  readonly rows: number
  /** By cell: the data cells that feed a parity cell, or the parity cells that a data cell feeds. */
  readonly links: number[][]
  private readonly codec: Codec

  constructor(family: Family) {
    this.codec = createCodec({ family, ...FAMILIES[family].small, symbolSize: 1 })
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
    return shard < this.k ? `D${shard}` : `P${shard - this.k}`
  }

  canRebuild(lost: readonly number[]): boolean {
    return this.n - lost.length >= this.k
  }

  /** The shards of a text, repeated along the rows. The lost ones are thrown away, and rebuilt if they can be. */
  shardsOf(text: string, lost: readonly number[]): (Uint8Array | null)[] {
    const bytes = new TextEncoder().encode(`${text} `.repeat(this.k * this.rows))
    const data = upTo(this.k).map((shard) => Uint8Array.from(upTo(this.rows), (row) => bytes[row * this.k + shard]))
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
