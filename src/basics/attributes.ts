/** Never the set-id bits, which would let a shard hand out rights. */
export const PERMISSION_BITS = 0o777

/** What is kept of a file beside its bytes. */
export interface Attributes {
  /** When it was last changed, in whole microseconds since 1970. */
  readonly mtimeUs: number
  readonly mode: number
}
