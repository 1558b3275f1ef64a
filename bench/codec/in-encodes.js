// What `update` of a whole shard and `correct` cost, as multiples of encoding the same plain arrays.
import { createCodec } from 'arraycodes'
import { mediansInTurns } from '../turns.js'
import { checkEqual, randomShards, TURN_MS, timeCalls } from './measure.js'
import { timeWrites } from './writes.js'

async function measure(k, r, about, milliseconds) {
  const codec = createCodec({ dataShards: k, parityShards: r })
  const size = codec.shardSize(k * about)
  const data = randomShards(k, size)
  const parity = codec.encode(data)
  const expected = [...data, ...parity].map((shard) => shard.slice())
  const [other] = randomShards(1, size)

  const updated = parity.map((shard) => shard.slice())
  let updates = 0
  // Each shard in turn is written, and then written back.
  const update = () => {
    const shard = (updates >> 1) % k
    const [before, after] = updates++ % 2 ? [other, data[shard]] : [data[shard], other]
    codec.update(updated, { shard, offset: 0, before, after })
  }
  update()
  checkEqual('update', updated, codec.encode(data.with(0, other)))

  const damaged = expected.map((shard) => shard.slice())
  let corrections = 0
  const correct = () => {
    damaged[(7 * corrections++) % k].set(other)
    codec.correct(damaged)
  }

  const calls = [() => codec.encode(data, parity), update, correct]
  const [encoding, updating, correcting] = await mediansInTurns(
    calls.map((call) => () => timeCalls(call, milliseconds)),
  )
  if (updates % 2) update()
  checkEqual('update', updated, parity)
  checkEqual('correct', damaged, expected)
  return {
    'k+r': `${k}+${r}`,
    size,
    'encode, ms': encoding,
    update: updating / encoding,
    correct: correcting / encoding,
  }
}

/** Writes of most of a packet's length, which start and end inside blocks. */
export async function* smallUpdates() {
  const options = { dataShards: 10, parityShards: 4 }
  const codec = createCodec(options)
  const data = randomShards(10, 1200)
  const parity = codec.encode(data)
  const encodeSome = () => {
    for (let call = 0; call < 64; call++) codec.encode(data, parity)
  }
  for (const length of [16, 200, 600, 1190]) {
    const [update] = await timeWrites([createCodec], options, 1200, length)
    const [encode] = await mediansInTurns([async () => (1000 * (await timeCalls(encodeSome, TURN_MS))) / 64])
    yield { length, 'update, µs': update, 'encode, µs': encode, 'update / encode': update / encode }
  }
}

export async function* inEncodes(quick) {
  for (const shape of ['10+4', '20+10', '32+32', '192+64']) {
    const [k, r] = shape.split('+').map(Number)
    for (const size of [4096, 65_536]) yield measure(k, r, size, quick ? 1 : TURN_MS)
  }
}
