// Makes sure that what was timed is right.
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { Stripe } from '../core/internal.js'

/** The same bytes for every stripe, by xorshift. Untouched memory would all be one page of zeros, and always in the cache. */
export function fillData({ shards }: Stripe, dataShards: number): void {
  let state = 1
  for (const shard of shards.slice(0, dataShards)) {
    for (let at = 0; at < shard.length; at++) {
      state ^= state << 13
      state ^= state >>> 17
      state ^= state << 5
      shard[at] = state
    }
  }
}

function expectSame(found: readonly Uint8Array[], expected: readonly Uint8Array[], fault: string): void {
  for (const [index, shard] of expected.entries()) {
    const other = found[index]
    for (let at = 0; at < shard.length; at++) {
      if (other[at] !== shard[at]) throw new ArrayCodeError('ERR_CORRUPT', `${fault}, at byte ${at} of shard ${index}`)
    }
  }
}

/** @throws `ERR_CORRUPT` unless each back end's stripe gets its first r shards back, and all have the same parity. */
export function checkBytes(stripes: Readonly<Record<string, Stripe>>, dataShards: number): void {
  const [first] = Object.values(stripes)
  for (const [backend, stripe] of Object.entries(stripes)) {
    const parity = stripe.shards.slice(dataShards)
    const lost = stripe.shards.slice(0, parity.length)
    fillData(stripe, dataShards)
    for (const shard of parity) shard.fill(0)
    stripe.encode()
    const before = lost.map((shard) => shard.slice())
    for (const shard of lost) shard.fill(0)
    stripe.reconstruct([...lost.keys()])
    expectSame(lost, before, `the ${backend} back end rebuilt wrong bytes`)
    if (stripe !== first) expectSame(stripe.shards, first.shards, 'the back ends differ')
  }
}
