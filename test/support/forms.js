// Forces the jobs of a codec into one form, and compares them with the model.
import { expect } from 'vitest'
import { Runner } from '../../src/core/optimiser/backend/runner.ts'
import { forced } from '../../src/core/optimiser/policy.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import * as source from '../../src/index.ts'
import { modelAccepts } from './model.js'
import { copies, differing, stripeOf, upTo, without } from './stripes.js'

// A spy would keep every call, and the sweep makes millions.
const programsRun = new Set()
const rowByRow = new WeakSet()
const { run } = Runner.prototype
const { rebuild } = Programs.prototype
Runner.prototype.run = function (program, ...rest) {
  programsRun.add(program)
  run.call(this, program, ...rest)
}
Programs.prototype.rebuild = function (lost, wanted, isRowByRow) {
  const program = rebuild.call(this, lost, wanted, isRowByRow)
  if (isRowByRow) rowByRow.add(program)
  return program
}
const goesRowByRow = (program) => rowByRow.has(program)

/** By form: whether the programs that ran show that it was taken. */
const WAS_TAKEN = {
  schedule: (programs) => programs.length === 0,
  program: (programs) => programs.length > 0 && !programs.some((program) => program.loop || goesRowByRow(program)),
  loop: (programs) => programs.some((program) => program.loop),
  transform: (programs) => programs.length > 0 && programs.every((program) => program.transform),
  recurrence: (programs) => programs.some(goesRowByRow),
}

const GUARD = 0x5a
const POISON = 0xa5
const GUARD_BYTES = 33

const isAll = (bytes, value) => Buffer.compare(bytes, Buffer.alloc(bytes.length, value)) === 0

/** Runs `check` with a codec whose jobs all take this form, if they can. */
export function inForm(form, options, check) {
  forced.form = form
  programsRun.clear()
  try {
    check(source.createCodec(options))
  } finally {
    forced.form = undefined
  }
  expect(WAS_TAKEN[form]([...programsRun])).toBe(true)
}

/** `checkLosses` in one form, on shards whose rows have `rowBytes` bytes. */
export const checkInForm = (form, options, patterns, rowBytes) =>
  inForm(form, options, (codec) => checkLosses(codec, patterns, codec.rows * rowBytes))

/** The outputs lie at odd addresses, between guard bytes. */
function isRightOnArrays(codec, shards, lost, only) {
  const rooms = only.map(() => new Uint8Array(shards[0].length + 2 * GUARD_BYTES).fill(GUARD))
  const into = rooms.map((room) => room.subarray(GUARD_BYTES, -GUARD_BYTES).fill(POISON))
  codec.reconstruct(without(shards, lost), { only, into })
  const isRight = only.every((shard, index) => Buffer.compare(into[index], shards[shard]) === 0)
  for (const output of into) output.fill(GUARD)
  return isRight && rooms.every((room) => isAll(room, GUARD))
}

/** Lost shards that are not wanted must be neither read nor written. */
function isRightInPlace(stripe, shards, lost, only) {
  const unwanted = lost.filter((shard) => !only.includes(shard))
  for (const shard of lost) stripe.shards[shard].fill(POISON)
  stripe.reconstruct(lost, { only })
  const isSpared = unwanted.every((shard) => isAll(stripe.shards[shard], POISON))
  for (const shard of unwanted) stripe.shards[shard].set(shards[shard])
  return isSpared && differing(stripe.shards, shards).length === 0
}

/** Encodes as the model does, and rebuilds each loss, whole and in part, on plain arrays and in a stripe. */
export function checkLosses(codec, patterns, size) {
  const shards = stripeOf(codec, size)
  expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
  // Small stripes lie side by side in one memory, so the outer two show any byte written past the one between them.
  const [before, stripe, after] = upTo(3).map(() => codec.allocate(shards[0].length))
  const guards = [...before.shards, ...after.shards].map((shard) => shard.fill(GUARD))
  for (const [index, shard] of shards.entries()) stripe.shards[index].set(shard)
  const failed = patterns.filter((lost, index) => {
    const some = lost.filter((_, at) => (at + index) % 3 === 0)
    const isRight = (only) => isRightOnArrays(codec, shards, lost, only) && isRightInPlace(stripe, shards, lost, only)
    return !isRight(lost) || !isRight(some)
  })
  expect(failed).toEqual([])
  expect(guards.every((guard) => isAll(guard, GUARD))).toBe(true)
}

/** Builds the parity up by `update`, and has `correct` find another wrong shard in each block. */
export function checkUpdateAndCorrect(codec) {
  const { dataShards: k, parityShards: r, symbolSize } = codec.params
  const shards = stripeOf(codec)
  const other = stripeOf(codec, shards[0].length, 2)
  const parity = upTo(r).map(() => new Uint8Array(shards[0].length))
  for (const shard of upTo(k)) {
    codec.update(parity, { shard, offset: 0, after: other[shard] })
    codec.update(parity, { shard, offset: 0, before: other[shard], after: shards[shard] })
  }
  expect(differing(parity, shards.slice(k))).toEqual([])

  const hurt = copies(shards)
  const culprits = [k - 1, k + r - 1, 0]
  for (const [block, shard] of culprits.entries()) hurt[shard][block * codec.rows * symbolSize + 1] ^= 4
  expect(codec.verify(hurt)).toBe(false)
  expect(codec.correct(hurt)).toEqual([...new Set(culprits)].sort((a, b) => a - b))
  expect(differing(hurt, shards)).toEqual([])
}
