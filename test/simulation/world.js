// One seeded case: a set is encoded, harmed, and then decoded, verified and repaired over stores that misbehave.
import assert from 'node:assert/strict'
import { xorshiftShards } from '../support/data.js'
import { recordsOf } from '../support/format-model.js'
import { onFakeClock, sleep } from './clock.js'
import { randomFrom } from './random.js'
import { GONE, outputThat, sourceFor, UNRELIABLE, WILLING } from './stores.js'

const CODES = [
  { dataShards: 4, parityShards: 2, p: 5, chunkSize: 256 },
  { dataShards: 2, parityShards: 2, chunkSize: 3072 },
  { dataShards: 1, parityShards: 1, chunkSize: 64 },
  { family: 'star', dataShards: 3, parityShards: 3, chunkSize: 100 },
  { family: 'optimal-repair', dataShards: 2, parityShards: 2, symbolSize: 128, chunkSize: 2048 },
]

const isSame = (a, b) => Buffer.compare(a, b) === 0
const outcomeOf = (promise) =>
  promise.then(
    (value) => ({ value }),
    (error) => ({ error }),
  )

/** Gives the set's facts and its shard files, `undefined` where an output failed; or nothing, if the call failed. */
async function encode(api, random, code, data, tally) {
  const count = code.dataShards + code.parityShards
  const isRough = random.chance(0.3)
  const manners = isRough ? ['prompt', 'slow', 'slow', 'slow', 'full', 'unclosable', 'vanishing'] : ['prompt']
  const outputs = Array.from({ length: count }, () => outputThat(random.pick(manners), random))
  const minShards = random.chance(0.7) ? code.dataShards + random.below(code.parityShards + 1) : undefined
  const mishap = isRough && random.pick([false, false, false, false, 'abort', 'error', 'silence'])
  const controller = new AbortController()
  if (mishap === 'abort' || mishap === 'silence') setTimeout(() => controller.abort('stop'), random.below(300))
  let [at, isCancelled] = [0, false]
  async function pull(input) {
    if (isRough) await sleep(random.below(30))
    if (mishap === 'silence' && at >= data.length / 2) return new Promise(() => {})
    if (mishap === 'error' && at >= data.length / 2) throw new Error('the input failed')
    const piece = data.subarray(at, at + 1 + random.below(2 * data.length + 1))
    at += piece.length
    if (!isCancelled) piece.length > 0 ? input.enqueue(piece) : input.close()
  }
  const cancel = () => {
    isCancelled = true
  }
  const input = new ReadableStream({ pull, cancel }, { highWaterMark: 0 })
  const streams = outputs.map(({ stream }) => stream)
  const { value, error } = await outcomeOf(
    api.encodeStream(input, streams, { ...code, minShards, signal: controller.signal }),
  )
  await sleep(1000)

  assert.ok(outputs.every(({ state }) => state !== 'open') && !input.locked, 'a stream was left waiting')
  await input.getReader().closed.catch(() => {})
  const failed = outputs.flatMap(({ state }, index) => (state === 'failed' ? index : []))
  tally(error ? 'encode fails' : failed.length > 0 ? 'encode goes on' : 'encode')
  if (error) return void assert.ok(mishap || count - failed.length < (minShards ?? count), error)
  assert.ok(count - failed.length >= (minShards ?? count) && value.length === data.length)
  assert.deepEqual(
    value.failed.map(({ index }) => index),
    failed,
  )
  return { facts: value, files: outputs.map((output) => (output.state === 'closed' ? output.bytes() : undefined)) }
}

/** A store for a shard file. It may lie about one chunk, have a bad sector in one, or have gained a byte in one. */
function storeOf(file, index, random, roughness) {
  const manner = file
    ? random.pick(random.chance(roughness) ? [...WILLING, ...GONE, ...UNRELIABLE] : ['prompt'])
    : 'absent'
  const isServer = random.chance(0.5)
  const store = {
    name: `http://store-${index}.invalid/f`,
    index,
    manner,
    isServer,
    bytes: file,
    requests: 0,
    lifetime: random.below(6),
  }
  const records = file ? recordsOf(file).filter(({ chunk }) => chunk.length > 1) : []
  if (records.length === 0 || !random.chance(roughness / 2)) return store
  const { stripe, chunkOffset, chunk } = random.pick(records)
  const at = chunkOffset + 1 + random.below(chunk.length - 1)
  const harm = random.pick(['lie', 'insert', isServer ? 'lie' : 'sector'])
  if (harm === 'sector') return { ...store, hurt: stripe, badSector: at }
  const wrong = Buffer.of(file[at] ^ 0x55)
  return {
    ...store,
    hurt: stripe,
    bytes: Buffer.concat([file.subarray(0, at), wrong, file.subarray(harm === 'lie' ? at + 1 : at)]),
  }
}

/** What is true of the stores, whatever they say. */
function truthOf(stores, code, length) {
  const capacity = code.dataShards * code.chunkSize
  const stripes = Array.from({ length: Math.floor(length / capacity) + 1 }, (_, stripe) => stripe)
  const shortOf = (kept) =>
    stripes.filter((stripe) => kept.filter(({ hurt }) => hurt !== stripe).length < code.dataShards)
  const isSure = ({ manner }) => WILLING.includes(manner)
  return {
    capacity,
    lost: shortOf(stores.filter(({ manner }) => !GONE.includes(manner))),
    isReachable: shortOf(stores.filter(isSure)).length === 0,
    isCertain: !stores.some(({ manner }) => UNRELIABLE.includes(manner)),
  }
}

function judgeFailure(error, truth) {
  assert.equal(error.code, 'ERR_TOO_FEW_SHARDS', error)
  assert.ok(!truth.isReachable, `it failed with k good chunks in reach: ${error.message}`)
  assert.ok(error.retryable || truth.lost.length > 0, `it calls lost what is not: ${error.message}`)
  assert.ok(!error.retryable || error.skipped.some(({ state }) => state === 'unavailable'), 'it hopes for no source')
}

const CALLS = {
  async decode({ set, data, random, truth }) {
    const offset = random.chance(0.3) ? random.below(data.length + 1) : 0
    const length = offset > 0 ? random.below(data.length) : data.length
    const parts = []
    const pace = random.pick([0, 0, 100])
    const { error } = await outcomeOf(
      (async () => {
        for await (const part of set.decode({ offset, length })) if (parts.push(part) && pace) await sleep(pace)
      })(),
    )
    const [got, wanted] = [Buffer.concat(parts), data.subarray(offset, offset + length)]
    assert.ok(isSame(got, error ? wanted.subarray(0, got.length) : wanted), 'wrong bytes')
    if (error) judgeFailure(error, truth)
    return error ? `decode fails, retryable ${error.retryable}` : 'decode'
  },

  async verify({ set, known, stores, truth }) {
    const { value, error } = await outcomeOf(set.verify())
    if (error) {
      // A set that was known fails here as another would have on opening.
      assert.ok(known, error)
      judgeFailure(error, truth)
      return 'verify fails'
    }
    const { status, lost, skipped } = value
    for (const { offset, length } of lost) {
      for (let at = offset; at < offset + Math.max(1, length); at += truth.capacity) {
        assert.ok(truth.lost.includes(Math.floor(at / truth.capacity)), 'it calls lost what is not')
      }
    }
    if (truth.lost.length > 0)
      assert.ok(status === 'unrecoverable' || (status === 'unknown' && !truth.isCertain), status)
    if (truth.isReachable) assert.ok(status === 'intact' || status === 'repairable', status)
    const isSound = ({ manner, hurt }) => hurt === undefined && !GONE.includes(manner)
    if (status === 'intact') assert.ok(stores.every(isSound), 'it overlooked damage')
    else assert.ok(!truth.isCertain || !stores.every(isSound), 'it took a slow shard for a bad one')
    for (const { source, state } of skipped) {
      if (state === 'absent') assert.ok(GONE.includes(stores.find(({ name }) => name === source).manner))
    }
    return `verify ${status}`
  },

  async repair({ set, files, random, truth }) {
    const indices = [...new Set([random.below(files.length), ...set.missing.slice(random.below(2))])]
    const outputs = indices.map(() => outputThat(random.pick(['prompt', 'slow']), random))
    const { error } = await outcomeOf(
      set.repair(Object.fromEntries(indices.map((index, i) => [index, outputs[i].stream])), { seekCost: 0 }),
    )
    await sleep(1000)
    for (const [i, { state, bytes }] of outputs.entries()) {
      const file = files[indices[i]]
      assert.equal(state, error ? 'aborted' : 'closed')
      if (file) assert.ok(isSame(bytes(), error ? file.subarray(0, bytes().length) : file), 'wrong bytes')
      else if (!error)
        assert.ok(
          recordsOf(bytes()).every((record) => record.chunkSum === record.checksums[indices[i]]),
          'wrong bytes',
        )
    }
    if (error) judgeFailure(error, truth)
    return error ? 'repair fails' : 'repair'
  },
}

async function play(api, seed, tally) {
  const random = randomFrom(seed)
  const code = random.pick(CODES)
  const length = random.below(random.pick([2, 6, 14]) * code.dataShards * code.chunkSize)
  const [data] = xorshiftShards(1, length, seed + 1)
  const { facts, files } = (await encode(api, random, code, data, tally)) ?? {}
  if (!files) return
  const roughness = random.pick([0.2, 0.5, 0.9])
  const stores = files.map((file, index) => storeOf(file, index, random, roughness))
  const truth = truthOf(stores, { ...code, chunkSize: recordsOf(files.find(Boolean))[0].chunkSize }, length)
  const sources = stores.map((store) => sourceFor(api, store, random))
  const hedgeAfter = random.pick([undefined, undefined, 0, 50, Number.POSITIVE_INFINITY])
  const known = random.chance(0.4) ? facts : undefined
  if (known && random.chance(0.3)) sources.push(...sources.splice(0, random.below(sources.length)))
  const { value: set, error } = await outcomeOf(api.openShards(sources, { hedgeAfter, known }))
  if (error) return judgeFailure(error, truth)
  const call = () =>
    random
      .pick([CALLS.decode, CALLS.decode, CALLS.verify, CALLS.repair])({
        set,
        known,
        data,
        files,
        stores,
        random,
        truth,
      })
      .then(tally)
  if (random.chance(0.3)) await Promise.all([call(), call()])
  else
    await call()
      .then(() => sleep(random.pick([0, 20_000])))
      .then(call)
}

/** Runs the cases from seed `first` on, and gives how often each outcome was seen. */
export async function simulate(api, first, count) {
  const outcomes = {}
  const tally = (outcome) => {
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
  }
  // Loads the checksums' module, which takes real time.
  await api.listSets([])
  for (let seed = first; seed < first + count; seed++) {
    await onFakeClock(() => play(api, seed, tally)).catch((cause) => {
      throw new Error(`seed ${seed}: ${cause.message}`, { cause })
    })
  }
  return outcomes
}
