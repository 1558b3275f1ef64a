// Encoder and decoder together: over a simulated link with every fault, and over real UDP.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { expect, onTestFinished, test } from 'vitest'
import { checkFaultyPeer, checkLink, pushAll, seeded, sortedHex } from '../support/packet-link.js'

test('over a link with every fault, each datagram gives just what is promised, and the counts are exact', () => {
  const runs = Array.from({ length: 40 }, (_, seed) => checkLink(seed))
  for (const count of ['received', 'recovered', 'lost', 'rejected']) {
    expect(runs.filter((stats) => stats[count] > 0).length, count).toBeGreaterThan(10)
  }
})

test('a faulty peer gets nothing made up handed over, and stops no later group', () => {
  for (let seed = 0; seed < 20; seed++) checkFaultyPeer(seed)
})

test('every choice of 4 from the 7 datagrams of a flushed group gives its 4 payloads', () => {
  const random = seeded(1)
  const encoder = createPacketEncoder({ dataPackets: 10, parityPackets: 3 })
  const payloads = [0, 1, encoder.maxPayload, 300].map(random.bytes)
  const datagrams = [...pushAll(encoder, payloads), ...encoder.flush()]
  const subsets = Array.from({ length: 128 }, (_, mask) => datagrams.filter((_, at) => (mask >> at) & 1))
  for (const subset of subsets.filter(({ length }) => length === 4)) {
    expect(sortedHex(pushAll(createPacketDecoder(), random.shuffled(subset)))).toEqual(sortedHex(payloads))
  }
})

test.each([
  [1, 1, 18],
  [1, 64, 1200],
  [64, 1, 1200],
  [64, 64, 1200],
  [20, 10, 1472],
  [3, 2, 65_535],
])('%i+%i with datagrams of %i bytes survives the loss of its first r datagrams', (k, r, maxDatagram) => {
  const random = seeded(k)
  const encoder = createPacketEncoder({ dataPackets: k, parityPackets: r, maxDatagram })
  const payloads = Array.from({ length: k }, () => random.bytes(encoder.maxPayload))
  const given = pushAll(createPacketDecoder({ maxDatagram }), pushAll(encoder, payloads).slice(r))
  expect(sortedHex(given)).toEqual(sortedHex(payloads))
})

test('over loopback UDP, with four datagrams of each group left out, every payload comes once', async () => {
  const [sender, receiver] = [createSocket('udp4'), createSocket('udp4')]
  for (const socket of [sender, receiver]) {
    onTestFinished(() => socket.close())
    await once(socket.bind(0, '127.0.0.1'), 'listening')
  }
  const random = seeded(2)
  const [encoder, decoder] = [createPacketEncoder({ dataPackets: 10, parityPackets: 4 }), createPacketDecoder()]
  const payloads = Array.from({ length: 205 }, () => random.bytes(random.below(1151)))
  const datagrams = [...pushAll(encoder, payloads), ...encoder.flush()].filter((_, at) => at % 14 >= 4)
  const given = []
  receiver.on('message', (datagram) => given.push(...decoder.push(datagram)))
  for (const datagram of datagrams) {
    sender.send(datagram, receiver.address().port, '127.0.0.1')
    await once(receiver, 'message')
  }
  expect(sortedHex(given)).toEqual(sortedHex(payloads))
  expect(decoder.stats).toEqual({ received: 121, recovered: 84, lost: 0, rejected: 0, arrived: 205, missing: 84 })
})
