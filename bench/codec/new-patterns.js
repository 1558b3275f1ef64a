// Rebuilding when each call loses another r of the n shards, beside the SIMD Reed-Solomon.
import { createCodec } from 'arraycodes'
import { reedSolomonStripe } from '../peers/reed-solomon/index.js'
import { mediansInTurns } from '../turns.js'
import { MANY_PARITIES } from './many-parities.js'
import { checkEqual, randomShards, TURN_MS, upTo } from './measure.js'

const SHAPES = ['4+2', '10+2', '10+3', '17+3', '10+4', '20+6', '20+10', '10+20', '32+32', '64+64']
const PATTERNS = 20_000
const CHECKED_PATTERNS = 8
/** For a code with few patterns to plan and fuse them all, as it would in a service. */
const SETTLING_MS = 3000

const roundUp = (size, unit) => Math.ceil(size / unit) * unit

/** Sorted lists of r of the n shards, from a fixed generator. */
function randomLosses(n, r) {
  let state = 11
  return upTo(PATTERNS).map(() => {
    const lost = new Set()
    while (lost.size < r) {
      state = (state * 48271) % 0x7fffffff
      lost.add(state % n)
    }
    return [...lost].sort((a, b) => a - b)
  })
}

/** A coder has `rebuild(lost)`, and `check(lost)`, which rebuilds over spoilt outputs and compares. */
function inPlace(name, stripe) {
  const expected = stripe.shards.map((shard) => shard.slice())
  return {
    rebuild: (lost) => stripe.reconstruct(lost),
    check(lost) {
      for (const shard of lost) stripe.shards[shard].fill(0xa5)
      stripe.reconstruct(lost)
      checkEqual(name, stripe.shards, expected)
    },
  }
}

function onStripe(codec, data) {
  const stripe = codec.allocate(data[0].length)
  for (const [index, shard] of data.entries()) stripe.shards[index].set(shard)
  stripe.encode()
  return inPlace('a stripe', stripe)
}

function onArrays(codec, data) {
  const expected = [...data, ...codec.encode(data)]
  const options = { into: randomShards(codec.params.parityShards, data[0].length) }
  const rebuild = (lost) => {
    const survivors = expected.slice()
    for (const shard of lost) survivors[shard] = null
    return codec.reconstruct(survivors, options)
  }
  return { rebuild, check: (lost) => checkEqual('plain arrays', rebuild(lost), expected) }
}

/** Gives a function that runs the next patterns for a time, and says how many milliseconds each took. */
function timerOf({ rebuild }, losses, callsPerTick) {
  let next = 0
  return (milliseconds) => {
    const [start, first] = [performance.now(), next]
    do for (let call = 0; call < callsPerTick; call++) rebuild(losses[next++ % PATTERNS])
    while (performance.now() - start < milliseconds)
    return (performance.now() - start) / (next - first)
  }
}

/** `sizeFor(codec)` is the shards' size, and `coderFor(codec, data)` our side of the race. */
function section(sizeFor, coderFor, shapes = SHAPES, family = undefined) {
  return async function* (quick) {
    for (const shape of shapes) {
      const [k, r] = shape.split('+').map(Number)
      const codec = createCodec({ family, dataShards: k, parityShards: r })
      const size = sizeFor(codec)
      const data = randomShards(k, size)
      const losses = randomLosses(k + r, r)
      const coders = [coderFor(codec, data), inPlace('RS SIMD', await reedSolomonStripe(data, r))]
      const check = () => coders.map((coder) => losses.slice(0, CHECKED_PATTERNS).map(coder.check))
      const timers = coders.map((coder) => timerOf(coder, losses, Math.ceil(2 ** 20 / (k * r * size))))
      check()
      if (!quick) timers[0](SETTLING_MS)
      const times = await mediansInTurns(timers.map((timer) => () => timer(quick ? 1 : TURN_MS)))
      check()
      const [ours, peer] = times.map((time) => (k * size) / time / 1e6)
      yield { 'k+r': shape, family: codec.params.family, size, wasm: ours, 'RS SIMD': peer, ratio: ours / peer }
    }
  }
}

const wholeBlocks = (size) => (codec) => roundUp(size, codec.rows * codec.params.symbolSize)

export const smallStripes = section(wholeBlocks(1200), onStripe)
export const largeStripes = section(wholeBlocks(65_536), onStripe)
export const smallCauchy = section(wholeBlocks(1200), onStripe, MANY_PARITIES, 'cauchy')
export const largeCauchy = section(wholeBlocks(65_536), onStripe, MANY_PARITIES, 'cauchy')
export const smallArrays = section(({ rows }) => roundUp(1200, rows), onArrays)
