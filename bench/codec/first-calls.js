// Times what a process pays once: making a codec, and planning. Prints JSON for sections.js.
import { createCodec } from 'arraycodes'

function timed(call) {
  const start = performance.now()
  call()
  return performance.now() - start
}

const options = JSON.parse(process.argv[2])
const { dataShards: k, parityShards: r } = options
timed(() => {})
const create = timed(() => createCodec(options))
const codec = createCodec(options)
const shardSize = 16 * codec.rows
const shards = codec.encodeBuffer(new Uint8Array(k * shardSize))

/** What the first rebuild of a pattern takes beyond a later one. */
function planning(first) {
  const lost = Array.from({ length: r }, (_, i) => (first + i + (i >> 1)) % (r < k ? k : k + r))
  const rebuild = () => codec.reconstruct(shards.map((shard, index) => (lost.includes(index) ? null : shard)))
  return timed(rebuild) - timed(rebuild)
}

console.log(
  JSON.stringify({
    createCodec: create,
    'first pattern': planning(0),
    'next pattern': planning(1),
    planRepair: timed(() => codec.planRepair(1, { shardSize, seekCost: 0 })),
  }),
)
