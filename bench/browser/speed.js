// Runs unchanged in Node and in browsers, so that they can be compared.
import { createCodec } from 'arraycodes'
import { xorshiftShards } from '../../test/support/data.js'

const TURN_MS = 80
const stripes = new Map()

function stripeFor(options, shardSize) {
  const key = JSON.stringify([options, shardSize])
  if (!stripes.has(key)) {
    const codec = createCodec(options)
    const stripe = codec.allocate(shardSize)
    const data = xorshiftShards(options.dataShards, shardSize)
    for (const [index, shard] of data.entries()) stripe.shards[index].set(shard)
    stripes.set(key, { codec, stripe, data, parity: codec.encode(data) })
  }
  return stripes.get(key)
}

/** GB/s of data over one short turn. */
globalThis.measureTurn = ({ options, shardSize, job }) => {
  const { codec, stripe, data, parity } = stripeFor(options, shardSize)
  const lost = parity.map((_, index) => 2 * index)
  const call = {
    'encode in place': () => stripe.encode(),
    'rebuild in place': () => stripe.reconstruct(lost),
    'encode arrays': () => codec.encode(data, parity),
  }[job]
  stripe.encode()
  const start = performance.now()
  let calls = 0
  for (; performance.now() - start < TURN_MS; calls++) call()
  const speed = (calls * data.length * shardSize) / (performance.now() - start) / 1e6
  if (!codec.verify([...data, ...parity]) || !codec.verify(stripe.shards)) throw new Error(`${job} gave wrong bytes`)
  return speed
}
