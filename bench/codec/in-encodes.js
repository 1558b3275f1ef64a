// What `update` of a whole shard and `correct` cost, as multiples of encoding the same plain arrays.
import { createCodec } from 'arraycodes'
import { mediansInTurns } from '../turns.js'
import { checkEqual, randomShards, TURN_MS, timeCalls } from './measure.js'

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

export async function* inEncodes(quick) {
  for (const shape of ['10+4', '20+10', '32+32', '192+64']) {
    const [k, r] = shape.split('+').map(Number)
    for (const size of [4096, 65_536]) yield measure(k, r, size, quick ? 1 : TURN_MS)
  }
}
