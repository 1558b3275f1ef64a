// Times the first rebuilds of one pattern in a new process, and those after it has settled. Prints JSON.
import { createCodec } from 'arraycodes'
import { median } from '../turns.js'

const [K, R, SIZE, FIRST_CALLS] = [10, 3, 1_024_000, 15]
const stripe = createCodec({ dataShards: K, parityShards: R }).allocate(SIZE)
for (const [index, shard] of stripe.shards.entries()) shard.fill(index)

function timeOne() {
  const start = performance.now()
  stripe.reconstruct([1, 4, 8])
  return performance.now() - start
}
const times = (count) => Array.from({ length: count }, timeOne)
const speedOf = (milliseconds) => (K * SIZE) / milliseconds / 1e6

const first = times(FIRST_CALLS)
const later = times(2000)
const warm = median(times(200))
console.log(
  JSON.stringify({
    'first call, ms': first[0],
    'longest of the next 14': Math.max(...first.slice(1)),
    'median of 15, GB/s': speedOf(median(first)),
    'mean of 15': speedOf(first.reduce((sum, time) => sum + time) / FIRST_CALLS),
    warm: speedOf(warm),
    'longest later, ms': Math.max(...later),
  }),
)
