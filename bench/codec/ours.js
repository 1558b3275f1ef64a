import { createCodec } from 'arraycodes'
import { checkEqual, timeCalls } from './measure.js'

/** For a job to be fused, raced and optimised. Wide codes take longer, as they have more code. */
const settlingTime = ({ dataShards, parityShards }) => Math.max(300, (dataShards + parityShards) ** 2)

/** Times calls that have run for a while, as in a service. Each loss pattern settles once. */
function settledTimer(options, settles) {
  const settled = new Set()
  return (call, lost, milliseconds) => {
    if (settles && milliseconds > 10 && !settled.has(String(lost))) {
      for (const end = performance.now() + settlingTime(options); performance.now() < end; ) call()
      settled.add(String(lost))
    }
    return timeCalls(call, milliseconds)
  }
}

/** The right answer comes from the other back end. */
export const referenceParity = (options, backend, data) =>
  createCodec({ ...options, backend: backend === 'js' ? 'wasm' : 'js' }).encode(data)

/** A job may bring its `parity`, to keep wasm out of this thread. `create` may be that of another build. */
function setUp({ options, parity }, data, { create = createCodec, ...own }) {
  parity ??= referenceParity(options, own.backend, data)
  const timer = settledTimer(options, own.backend === 'wasm' && own.fuse !== false)
  return { codec: create({ ...options, ...own }), expected: [...data, ...parity], timer }
}

export const zeroCopy = (backend, name = backend, more = {}) => ({
  name,
  start(job, data) {
    const { codec, expected, timer } = setUp(job, data, { backend, ...more })
    const stripe = codec.allocate(job.size)
    for (const [index, shard] of expected.entries()) stripe.shards[index].set(shard)
    return {
      async time(lost, milliseconds) {
        for (const shard of lost.length ? lost.map((index) => stripe.shards[index]) : stripe.shards.slice(data.length))
          shard.fill(0)
        const time = await timer(
          lost.length ? () => stripe.reconstruct(lost) : () => stripe.encode(),
          lost,
          milliseconds,
        )
        checkEqual(name, stripe.shards, expected)
        return time
      },
      stop: () => stripe.free(),
    }
  },
})

/** Writes into arrays that exist, as the peers do, unless `fresh` asks for new ones in every call. */
export const plainArrays = (backend, fresh = false, name = `${backend} ${fresh ? 'fresh' : 'plain'}`, more = {}) => ({
  name,
  start(job, data) {
    const { codec, expected, timer } = setUp(job, data, { backend, ...more })
    return {
      async time(lost, milliseconds) {
        const into = fresh
          ? undefined
          : (lost.length ? lost : expected.slice(data.length)).map(() => new Uint8Array(job.size))
        const survivors = expected.map((shard, index) => (lost.includes(index) ? null : shard))
        let result
        const call = () => {
          result = lost.length ? codec.reconstruct(survivors, { into }) : codec.encode(data, into)
        }
        const time = await timer(call, lost, milliseconds)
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
