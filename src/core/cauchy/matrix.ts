// The code as a Reed-Solomon code: the point of each shard, and the Cauchy matrix that gives any shard from k others.
import { Logarithms } from './field.js'

/** The points fall into groups of this many: the least power of two that holds the data or the parity. */
export const groupSizeOf = (k: number, r: number): number => 2 ** Math.ceil(Math.log2(Math.min(k, r)))

/** Group 0 holds the parity if there is no more of it than of data, and otherwise the data. The rest follow. */
export class Points {
  readonly groupSize: number
  readonly levels: number
  readonly isParityFirst: boolean
  /** By shard. */
  readonly of: Uint8Array
  readonly logs = new Logarithms()

  constructor(
    readonly k: number,
    readonly r: number,
  ) {
    const m = groupSizeOf(k, r) | 0
    this.groupSize = m
    this.levels = 31 - Math.clz32(m)
    this.isParityFirst = r <= k
    this.of = new Uint8Array(k + r).map((_, j) => (r <= k ? (j < k ? m + j : j - k) : j < k ? j : m + j - k))
  }

  /** Of the product of a shard's distances from the points of group 0, which is the same all over a group. */
  logOfGroup(shard: number): number {
    return this.logs.of[this.of[shard] >> this.levels]
  }
}

/**
 * One loss. Its k sources are the data that is left and as many parity shards as it takes. By Lagrange's formula, any
 * other shard e is the sum over the sources s of weight(s) / weight(e) / (w(e) + w(s)) times s.
 */
export class Loss {
  readonly keptData: number[] = []
  readonly lostData: number[] = []
  readonly usedParity: number[] = []

  /** `lost` is sorted. */
  constructor(
    private readonly points: Points,
    lost: readonly number[],
  ) {
    const { k } = points
    for (let shard = 0, next = 0; shard < k || this.usedParity.length < this.lostData.length; shard++) {
      if (next < lost.length && lost[next] === shard) {
        next++
        if (shard < k) this.lostData.push(shard)
      } else (shard < k ? this.keptData : this.usedParity).push(shard)
    }
  }

  get sources(): number[] {
    return this.keptData.concat(this.usedParity)
  }

  logOfWeight(shard: number): number {
    const { points, lostData, usedParity } = this
    const { of } = points
    const logs = points.logs.of
    let log = points.isParityFirst ? points.logOfGroup(shard) : 0 - points.logOfGroup(shard)
    for (let i = 0, own = of[shard]; i < lostData.length; i++)
      log += logs[own ^ of[lostData[i]]] - logs[own ^ of[usedParity[i]]]
    return log
  }

  /** Gives the n of the factor w(n) for the source and the target at two places in these lists. */
  matrix(sources: readonly number[], targets: readonly number[]): (source: number, target: number) => number {
    const { of, logs } = this.points
    const [from, to] = [sources, targets].map((shards) => shards.map((shard) => this.logOfWeight(shard)))
    return (s, t) => logs.power(from[s] - to[t] - logs.of[of[sources[s]] ^ of[targets[t]]])
  }
}
