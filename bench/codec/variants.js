// The package beside itself: in other forms, entries, back ends and builds.
import { createCodec } from 'arraycodes'
import * as lite from 'arraycodes/lite'
import { plainReedSolomon } from '../peers/reed-solomon/index.js'
import { inForms } from './forms.js'
import { jsInThread } from './js-thread.js'
import { createCodecOf } from './other-build.js'
import { plainArrays, zeroCopy } from './ours.js'
import { code, labelOf, MEGABYTE, PARITIES, PLAIN_CODES, plain, REPAIR_CODES, rounded, row, wasm } from './rows.js'
import { timeWrites } from './writes.js'

export async function* forms() {
  const slopes = ['schedule', 'program', 'fused']
  const cases = [
    ...[code(4, 2), code(10, 3), code(10, 4), code(20, 6), PLAIN_CODES[1]].map((options) => [options, slopes]),
    ...[1, 2].map((index) => [REPAIR_CODES[index], ['loop', 'program', 'fused']]),
    ...[4, 6].map((index) => [REPAIR_CODES[index], ['program', 'recurrence', 'fused']]),
  ]
  for (const [options, names] of cases) {
    for (const rebuild of [false, true]) {
      const labels = { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode' }
      yield row(labels, await inForms(names), { options, size: rounded(options, MEGABYTE), rebuild }, [])
    }
  }
}

export async function* liteEntry() {
  const contenders = [plainArrays('wasm', false, 'lite', { create: lite.createCodec }), plain, plainReedSolomon]
  for (const options of [code(4, 2), code(10, 4), code(20, 6)]) {
    for (const rebuild of [false, true]) {
      const labels = { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode' }
      const job = { options, size: rounded(options, 65_536), rebuild }
      yield row(labels, contenders, job, [
        ['lite', 'RS SIMD plain'],
        ['lite', 'wasm plain'],
      ])
    }
  }
}

/** Beside another build of this package, in one process. */
export async function* against(_, folder) {
  const create = await createCodecOf(folder)
  const contenders = [wasm, zeroCopy('wasm', 'other', { create })]
  const withParity = (k) => (lost, round) => lost.with(-1, k + (round % lost.length))
  const jobs = [
    ...[MEGABYTE, 10 * MEGABYTE].flatMap((size) =>
      PARITIES.map((r) => ({ options: code(10, r), size, rebuild: true })),
    ),
    ...[6, 16].flatMap((k) =>
      PARITIES.flatMap((r) =>
        [undefined, withParity(k)].map((losing) => ({ options: code(k, r), rebuild: true, losing })),
      ),
    ),
    ...[...PARITIES.map((r) => code(10, r)), ...[20, 32, 64].map((k) => code(k, 4))].map((options) => ({ options })),
    ...[code(10, 4), code(20, 10), code(16, 16), code(10, 20), code(32, 32)].flatMap((options) =>
      [1280, 65_536].flatMap((size) => [false, true].map((rebuild) => ({ options, size, rebuild }))),
    ),
    ...[2, 6].flatMap((index) =>
      [false, true].map((rebuild) => ({ options: REPAIR_CODES[index], size: 2 ** 20, rebuild })),
    ),
  ]
  for (const job of jobs) {
    const size = rounded(job.options, job.size ?? MEGABYTE)
    const labels = {
      code: labelOf(job.options),
      size,
      job: job.losing ? 'rebuild, a parity too' : job.rebuild ? 'rebuild' : 'encode',
    }
    yield row(labels, contenders, { ...job, size }, [['wasm', 'other']])
  }
}

/** The JS back end, beside wasm, and beside that of another build if there is one. */
export async function* js(_, folder) {
  const other = folder && jsInThread('other', { folder })
  for (const options of [
    code(4, 2),
    ...PARITIES.map((r) => code(10, r)),
    code(20, 6),
    PLAIN_CODES[1],
    PLAIN_CODES[4],
  ]) {
    for (const rebuild of [false, true]) {
      const labels = { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode' }
      const job = { options, size: rounded(options, MEGABYTE), rebuild }
      yield row(labels, [jsInThread('js'), other, wasm], job, [
        ['js', 'other'],
        ['wasm', 'js'],
      ])
    }
  }
}

export async function* writes(_, folder) {
  const creators = folder ? [createCodec, await createCodecOf(folder)] : [createCodec]
  for (const options of PARITIES.map((r) => code(10, r))) {
    for (const length of [1, 64, 512, 4096, 65_536]) {
      const [ours, other] = await timeWrites(creators, options, MEGABYTE, length)
      yield { code: labelOf(options), length, wasm: ours, ...(other && { other, 'other / wasm': other / ours }) }
    }
  }
}
