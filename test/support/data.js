/** The data of the known-answer vectors: the low bytes of xorshift32, filling one shard after another. */
export function xorshiftShards(count, size, seed = 1) {
  let x = seed
  return Array.from({ length: count }, () => {
    const shard = new Uint8Array(size)
    for (let i = 0; i < size; i++) {
      x ^= x << 13
      x ^= x >>> 17
      x ^= x << 5
      shard[i] = x
    }
    return shard
  })
}
