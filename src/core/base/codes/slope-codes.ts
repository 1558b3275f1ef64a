/**
 * A code of p - 1 rows, for a prime p, as r checks modulo M_p(x). Check l says that the sum of x^(slopes[l] shifts[j])
 * times shard j, over the shards that have a shift, is parity shard k + l; or zero, if that shard has a shift itself.
 * The first slope is 0.
 */
export interface SlopeChecks {
  readonly p: number
  readonly dataShards: number
  readonly slopes: readonly number[]
  readonly shifts: readonly number[]
  /** Whether the row that a shard without a shift leaves out is the sum of its others, as in RDP, and not zero. */
  readonly hasBalancedParities: boolean
}
