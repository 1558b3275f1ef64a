import { createCodec } from 'arraycodes'
import { checkEqual, timeCalls } from './measure.js'

/** The right answer comes from the other back end. */
function setUp({ options }, data, backend) {
  const parity = createCodec({ ...options, backend: backend === 'js' ? 'wasm' : 'js' }).encode(data)
  return { codec: createCodec({ ...options, backend }), expected: [...data, ...parity] }
}

export const zeroCopy = (backend, name = backend) => ({
  name,
  start(job, data) {
    const { codec, expected } = setUp(job, data, backend)
    const stripe = codec.allocate(job.size)
    for (const [index, shard] of expected.entries()) stripe.shards[index].set(shard)
    return {
      async time(lost, milliseconds) {
        for (const shard of lost.length ? lost.map((index) => stripe.shards[index]) : stripe.shards.slice(data.length))
          shard.fill(0)
        const time = await timeCalls(lost.length ? () => stripe.reconstruct(lost) : () => stripe.encode(), milliseconds)
        checkEqual(name, stripe.shards, expected)
        return time
      },
      stop: () => stripe.free(),
    }
  },
})

/** Writes into arrays that exist, as the peers do, unless `fresh` asks for new ones in every call. */
export const plainArrays = (backend, fresh = false, name = `${backend} ${fresh ? 'fresh' : 'plain'}`) => ({
  name,
  start(job, data) {
    const { codec, expected } = setUp(job, data, backend)
    return {
      async time(lost, milliseconds) {
        const into = fresh ? undefined : expected.slice(data.length).map(() => new Uint8Array(job.size))
        const survivors = expected.map((shard, index) => (lost.includes(index) ? null : shard))
        let result
        const call = () => {
          result = lost.length ? codec.reconstruct(survivors, { into }) : codec.encode(data, into)
        }
        const time = await timeCalls(call, milliseconds)
        checkEqual(name, result, lost.length ? expected : expected.slice(data.length))
        return time
      },
    }
  },
})

export const memoryCopy = {
  name: 'copy',
  start(_, data) {
    const copies = data.map((shard) => new Uint8Array(shard.length))
    const copy = () => {
      for (let index = 0; index < data.length; index++) copies[index].set(data[index])
    }
    return { time: (_lost, milliseconds) => timeCalls(copy, milliseconds) }
  },
}
