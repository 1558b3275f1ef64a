// npm run bench:calls -- [--json FILE]
// The calls that programs really make, each beside the call that it is measured by.
import { randomBytes } from 'node:crypto'
import { createCodec } from 'arraycodes'
import { blobSource, decodeShards, encodeShards, encodeStream, openShards } from 'arraycodes/stream'
import { checkEqual, randomShards, upTo } from './codec/measure.js'
import { choices } from './paper-figures.js'
import { report } from './report.js'
import { mediansInTurns } from './turns.js'

const TURN_MS = 100
const CODE = { dataShards: 10, parityShards: 3 }
const codec = createCodec(CODE)
const rows = []

/** The mean, so that collecting the garbage counts too. */
async function microsecondsOf(call) {
  const start = performance.now()
  let calls = 0
  for (let batch = 1; performance.now() - start < TURN_MS; calls += batch, batch = Math.ceil(calls / 8)) {
    for (let i = 0; i < batch; i++) {
      const result = call()
      if (result instanceof Promise) await result
    }
  }
  return (1000 * (performance.now() - start)) / calls
}

/** The first of `calls` is the yardstick. */
async function compare(bytes, calls) {
  const times = await mediansInTurns(Object.values(calls).map((call) => () => microsecondsOf(call)))
  for (const [i, call] of Object.keys(calls).entries()) {
    rows.push({
      call,
      bytes,
      µs: times[i],
      'GB/s': bytes / times[i] / 1000,
      'of its speed': i > 0 ? times[0] / times[i] : undefined,
    })
  }
  return times
}

async function readAll(files) {
  const parts = []
  for await (const part of (await openShards(files.map((file) => blobSource(file)))).decode()) parts.push(part)
  return parts
}

for (const length of [1000, 100_000, 1_000_000]) {
  const data = randomBytes(length)
  const survivors = (await encodeShards(data, CODE)).slice(3)
  const raw = codec.encodeBuffer(data).fill(null, 0, 3)
  checkEqual('decoding', [await decodeShards(survivors), Buffer.concat(await readAll(survivors))], [data, data])
  await compare(length, {
    encodeBuffer: () => codec.encodeBuffer(data),
    'decodeBuffer, 3 lost': () => codec.decodeBuffer(raw, length),
    encodeShards: () => encodeShards(data, CODE),
    'decodeShards, 3 lost': () => decodeShards(survivors),
    encodeStream: () =>
      encodeStream(
        data,
        upTo(13).map(() => new WritableStream()),
        CODE,
      ),
    'open and decode, 3 lost': () => readAll(survivors),
  })
}

for (const length of [100_000, 1_000_000, 10_000_000]) {
  const data = randomBytes(length)
  const raw = { into: codec.encodeBuffer(data) }
  const encoding = { ...CODE, into: await encodeShards(data, CODE) }
  const decoding = { into: new Uint8Array(length) }
  const survivors = (await encodeShards(data, CODE)).slice(3)
  await compare(length, {
    'encodeBuffer, into': () => codec.encodeBuffer(data, raw),
    'encodeShards, into': () => encodeShards(data, encoding),
    'decodeShards, into, 3 lost': () => decodeShards(survivors, decoding),
  })
  checkEqual('shard files with into', [decoding.into, await decodeShards(encoding.into.slice(3))], [data, data])
}

const large = randomBytes(10_000_000)
const [shards, into] = [codec.encodeBuffer(large), new Uint8Array(large.length)]
const [data, parity, survivors] = [shards.slice(0, 10), shards.slice(10), shards.toSpliced(0, 3, null, null, null)]
await compare(large.length, {
  'encode, reused outputs': () => codec.encode(data, parity),
  'encodeBuffer, into': () => codec.encodeBuffer(large, { into: shards }),
})
await compare(large.length, {
  'reconstruct, into': () => codec.reconstruct(survivors, { into: data.slice(0, 3) }),
  'decodeBuffer, into': () => codec.decodeBuffer(survivors, large.length, { into }),
})
checkEqual('into', [into], [large])

for (const parityShards of [2, 3, 4]) {
  const coder = createCodec({ dataShards: 10, parityShards })
  const inputs = randomShards(10, 1_024_000)
  const [built, expected] = [coder.encode(inputs), coder.encode(inputs)]
  const build = () => {
    for (const shard of built) shard.fill(0)
    for (const [shard, after] of inputs.entries()) coder.update(built, { shard, offset: 0, after })
  }
  await compare(10 * 1_024_000, {
    [`encode, r=${parityShards}`]: () => coder.encode(inputs, expected),
    'update, shard by shard': build,
  })
  checkEqual('update', built, expected)

  const [even, odd] = [4096, 4000].map((size) => coder.allocate(size))
  await compare(40_960, {
    [`stripe of 4,096, r=${parityShards}`]: () => even.encode(),
    'stripe of 4,000': () => odd.encode(),
  })
  Object.assign(rows.at(-1), {
    bytes: 40_000,
    'GB/s': (rows.at(-1)['GB/s'] * 4000) / 4096,
    'of its speed': (rows.at(-1)['of its speed'] * 4000) / 4096,
  })
}

const wide = createCodec({ dataShards: 10, parityShards: 4 })
const packets = wide.encodeBuffer(randomBytes(12_000))
const losses = [...choices(14, 4)].map((lost) => packets.map((packet, index) => (lost.includes(index) ? null : packet)))
const outputs = { into: randomShards(4, 1200) }
let turn = 0
const changing = () => wide.reconstruct(losses[(turn++ * 389) % losses.length], outputs)
// One that no other measure uses is as hot as in a service that has run for a while.
const other = createCodec({ dataShards: 10, parityShards: 4, symbolSize: 8 })
for (const shards of losses) other.reconstruct(shards)
const start = performance.now()
for (const _ of losses) changing()
const unseen = (1000 * (performance.now() - start)) / losses.length
const [fixed, changed] = await compare(12_000, {
  '10+4, one loss pattern': () => wide.reconstruct(losses[100], outputs),
  'another at each call': changing,
})
rows.push({
  call: 'one never seen before',
  bytes: 12_000,
  µs: unseen,
  'of its speed': fixed / unseen,
  'changing calls': unseen / changed,
})
for (const shards of losses) checkEqual('changing losses', wide.reconstruct(shards), packets)

report({
  'Ordinary calls, k = 10 and r = 3 unless said; a row without a ratio is the yardstick of those below it': rows,
})
