// The manual's sample for WebTransport, on stand-ins that echo and have just what each browser has.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const [, sample] = readFileSync('docs/packets.md', 'utf8').match(/## Use WebTransport.*?```js\n(.*?)```/s)
const { overWebTransport } = await import(`data:text/javascript,${encodeURIComponent(sample)}`)

test.each([
  ['createWritable', ({ readable, writable }) => ({ readable, createWritable: () => writable })],
  ['writable', (echo) => echo],
])('it sends and receives where datagrams have only %s', async (_name, datagramsOf) => {
  const echoed = await new Promise((resolve) => {
    overWebTransport({ datagrams: datagramsOf(new TransformStream()) }, resolve).send(Uint8Array.of(7))
  })
  expect(echoed).toEqual(Uint8Array.of(7))
})
