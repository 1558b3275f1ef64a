// The erasure code of a group with m payloads and r parity datagrams: Blaum-Roth, which needs no search for any m and r.
import { createCodec } from '../lite.js'

/** The most payloads in a group, and the most parity datagrams. */
export const MAX_PACKETS = 64

/** The format's choices of p. A group takes the first that is at least m + r. */
const PRIMES = [
  5, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101, 103, 107, 109, 113, 127, 131,
]

/** In a group of n = m + r datagrams, a shard's length is a multiple of this. */
export function rowsOf(n: number): number {
  let at = 0
  while (PRIMES[at] < n) at++
  return PRIMES[at] - 1
}

/** Enough for every length of group at one rate. */
const KEPT_CODECS = MAX_PACKETS
const codecs = new Map<number, ReturnType<typeof createCodec>>()

export function codecOf(m: number, r: number): ReturnType<typeof createCodec> {
  const key = m * MAX_PACKETS + r
  let codec = codecs.get(key)
  if (!codec) {
    if (codecs.size === KEPT_CODECS) codecs.clear()
    codec = createCodec({ family: 'blaum-roth', dataShards: m, parityShards: r })
    codecs.set(key, codec)
  }
  return codec
}
