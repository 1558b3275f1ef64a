import { mediansInTurns } from '../turns.js'
import { checkEqual, randomShards, TURN_MS, timeCalls } from './measure.js'

const WRITES = 32

/** Microseconds for one `update` of `length` bytes at scattered places, with each of the `createCodec`s. */
export async function timeWrites(creators, options, shardSize, length) {
  const data = randomShards(options.dataShards, shardSize)
  const writes = randomShards(WRITES, length).flatMap((after, i) => {
    const [shard, offset] = [i % data.length, (i * 104_729) % (shardSize - length)]
    const before = data[shard].subarray(offset, offset + length)
    // Each write is undone by the next, so the parity always fits the data.
    return [
      { shard, offset, before, after },
      { shard, offset, before: after, after: before },
    ]
  })
  const measures = creators.map((create) => {
    const codec = create(options)
    const parity = codec.encode(data)
    const [{ shard, offset, after }, undo] = writes
    const changed = data.with(shard, data[shard].slice())
    changed[shard].set(after, offset)
    codec.update(parity, writes[0])
    checkEqual('update', parity, codec.encode(changed))
    codec.update(parity, undo)
    return () =>
      timeCalls(() => {
        for (const write of writes) codec.update(parity, write)
      }, TURN_MS)
  })
  return (await mediansInTurns(measures)).map((milliseconds) => (1000 * milliseconds) / writes.length)
}
