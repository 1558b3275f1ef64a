// `arraycodes/packets` in Chromium, as the peer of Node: each rebuilds what the other sent.
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { expect, test } from 'vitest'
import { pushAll, seeded, sortedHex } from '../support/packet-link.js'
import { openSite } from './pages.js'

const RATE = { dataPackets: 10, parityPackets: 4 }
const NO_WASM = { 'Content-Security-Policy': "default-src 'self'" }
const withLosses = (datagrams) => datagrams.filter((_, at) => at % 14 >= 4)

test.each([
  ['with wasm', {}],
  ['where a CSP forbids wasm', NO_WASM],
])('payloads go there and back with four losses in each group, %s', async (_name, headers) => {
  const random = seeded(1)
  const payloads = Array.from({ length: 35 }, () => random.bytes(random.below(1151)))
  const encoder = createPacketEncoder(RATE)
  const datagrams = withLosses([...pushAll(encoder, payloads), ...encoder.flush()])
  const page = await openSite({ html: '<script type="module" src="/test/browser/packets-page.js"></script>', headers })
  const { echoed, stats } = await page.evaluate(
    (call) => echo(...call),
    [RATE, datagrams.map((datagram) => [...datagram])],
  )
  expect(stats).toEqual({ received: 19, recovered: 16, lost: 0, rejected: 0, arrived: 35, missing: 16 })
  const back = withLosses(echoed).map((datagram) => Uint8Array.from(datagram))
  expect(sortedHex(pushAll(createPacketDecoder(), back))).toEqual(sortedHex(payloads))
})
