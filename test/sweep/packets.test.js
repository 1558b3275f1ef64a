// The long run of `arraycodes/packets`: every rate, and many seeds of the faulty link and of the faulty peer.
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { expect, test } from 'vitest'
import { checkFaultyPeer, checkLink, encoderFrom, pushAll, seeded, sortedHex } from '../support/packet-link.js'

test('every k and r from 1 to 64 gives all payloads from a random k datagrams', () => {
  const random = seeded(1)
  const decoder = createPacketDecoder()
  for (let k = 1; k <= 64; k++) {
    for (let r = 1; r <= 64; r++) {
      const encoder = createPacketEncoder({ dataPackets: k, parityPackets: r })
      const payloads = Array.from({ length: k }, (_, at) => random.bytes(at ? random.below(50) : encoder.maxPayload))
      const datagrams = random.shuffled(pushAll(encoder, payloads)).slice(0, k)
      expect(sortedHex(pushAll(decoder, datagrams)), `${k}+${r}`).toEqual(sortedHex(payloads))
    }
  }
})

test.each([
  [4, 600],
  [16, 600],
  [64, 100],
])('a faulty link and a faulty peer, with k and r up to %i, over %i seeds', (widest, seeds) => {
  for (let seed = 1000; seed < 1000 + seeds; seed++) {
    checkLink(seed, { count: 600, widest })
    checkFaultyPeer(seed, { count: 400, widest })
  }
})

test('a million datagrams of noise behind a good header give nothing, and evict nothing', () => {
  const random = seeded(2)
  const payloads = [random.bytes(30), random.bytes(40)]
  const datagrams = pushAll(encoderFrom(1, 2, 2), payloads)
  const decoder = createPacketDecoder({ maxGroups: 1 })
  decoder.push(datagrams[2])
  for (let count = 0; count < 1_000_000; count++) {
    const noise = random.bytes(8 + random.below(56))
    noise.set(datagrams[count % 4].subarray(0, random.below(9)))
    decoder.push(noise)
  }
  expect(decoder.stats).toEqual({ received: 0, recovered: 0, lost: 0, rejected: 1_000_000, arrived: 1, missing: 2 })
  expect(sortedHex(decoder.push(datagrams[3]))).toEqual(sortedHex(payloads))
})
