import { ArrayCodeError } from 'arraycodes'
import fc from 'fast-check'
import { expect } from 'vitest'
import { forged, labelSizeOf } from './format-model.js'
import { bytesOf, drain, encodeToBuffers, expectSame, flipped, open, repaired, SMALL } from './shard-sets.js'
import { differing, SEED, upTo } from './stripes.js'

const CODES = [
  SMALL,
  { family: 'star', dataShards: 3, parityShards: 3, chunkSize: 100 },
  { family: 'optimal-repair', dataShards: 2, parityShards: 2, symbolSize: 8, chunkSize: 128 },
]

/** Each takes a file, two numbers and a shard to take foreign bytes from. */
const HARMS = {
  lose: () => null,
  flip: (file, a) => flipped(file, a % (file.length || 1)),
  truncate: (file, a) => file.subarray(0, a % (file.length + 1)),
  append: (file, a, b) => Buffer.concat([file, bytesOf(a % 3000, b + 1)]),
  zero: (file, a, b) =>
    Buffer.from(file).fill(0, a % (file.length + 1), Math.min(file.length, (a % (file.length + 1)) + (b % 900))),
  insert: (file, a, b) => Buffer.concat([file.subarray(0, a % 3000), bytesOf(b % 9), file.subarray(a % 3000)]),
  graft: (file, a, _, donor) => Buffer.concat([donor.subarray(0, a % 3000), file.subarray(a % 3000)]),
}

const harm = fc.record({ kind: fc.constantFrom(...Object.keys(HARMS)), shard: fc.nat(5), a: fc.nat(), b: fc.nat() })

/** The value, or `undefined` after an error of the package's own. */
const orCleanError = (promise) =>
  promise.catch((error) => {
    if (!(error instanceof ArrayCodeError)) throw error
  })

/** Damages shards at random. Verify, decode and repair must agree, and give the right bytes or none. */
export async function fuzzDamage(numRuns) {
  const outcomes = new Set()
  const harms = fc.array(harm, { maxLength: 9 })
  const property = fc.asyncProperty(fc.constantFrom(...CODES), fc.nat(3500), harms, async (code, length, harms) => {
    const data = bytesOf(length)
    const pristine = await encodeToBuffers(data, { ...code, name: 'wanted' })
    const donors = [...pristine, ...(await encodeToBuffers(bytesOf(length, 2), { ...code, name: 'others' }))]
    const files = [...pristine]
    for (const { kind, shard, a, b } of harms) {
      const i = shard % files.length
      files[i] &&= HARMS[kind](files[i], a, b, donors[b % donors.length])
    }
    const set = await orCleanError(open(files, { set: 'wanted' }))
    const report = await set?.verify()
    const result = set && (await orCleanError(drain(set.decode())))
    outcomes.add(report?.status)
    if (result) expectSame(result, data)
    const unharmed = files.length - differing(files, pristine).length
    if (unharmed >= code.dataShards) expect(result).toBeDefined()
    if (unharmed === files.length) expect(report.status).toBe('intact')
    if (report?.status === 'intact') expect(pristine.filter((file) => !files.some((f) => f?.equals(file)))).toEqual([])
    if (!set) return
    const mended = await orCleanError(repaired(set, upTo(files.length)))
    expect(mended !== undefined).toBe(report.status !== 'unrecoverable')
    if (mended) expect([result?.length, differing(mended.files, pristine)]).toEqual([length, []])
  })
  await fc.assert(property, { seed: SEED, numRuns })
  expect([...outcomes]).toEqual(expect.arrayContaining(['intact', 'repairable', 'unrecoverable']))
}

/** Changes label bytes and seals the labels again, so that the checks behind the checksum are reached. */
export async function fuzzLabels(numRuns) {
  const data = bytesOf(2500)
  const pristine = await encodeToBuffers(data)
  const edit = fc.tuple(fc.integer({ min: 8, max: labelSizeOf(pristine[0]) - 9 }), fc.nat(255))
  const outcomes = new Set()
  const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 2 }), fc.nat(2), async (edits, lost) => {
    const change = (label) => {
      for (const [offset, value] of edits) label[offset] = value
    }
    const set = await orCleanError(open(pristine.slice(lost).map((file) => forged(file, change))))
    const result = set && (await orCleanError(drain(set.decode())))
    const report = await set?.verify()
    outcomes.add(result !== undefined)
    if (!result) return
    // Labels that make an earlier stripe the last describe a shorter file, with bytes appended to its shards.
    const isShortened = report.shards.every(({ damage }) => damage.at(-1)?.kind === 'appended')
    expectSame(result, isShortened ? data.subarray(0, set.length) : data)
  })
  await fc.assert(property, { seed: SEED, numRuns })
  expect(outcomes.size).toBe(2)
}
