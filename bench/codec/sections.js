import { createCodec } from 'arraycodes'
import { packets } from '../packets/speed.js'
import { choices } from '../paper-figures.js'
import { isalAvx2, isalBest, ronomon } from '../peers/index.js'
import { plainReedSolomon, reedSolomon } from '../peers/reed-solomon/index.js'
import { serviceCalls } from '../service/calls.js'
import { underLoad } from '../service/load.js'
import { median } from '../turns.js'
import { besideClay } from './clay.js'
import { inEncodes, smallUpdates } from './in-encodes.js'
import { jsInThread } from './js-thread.js'
import { fewLost, manyEncode, manyInJs } from './many-parities.js'
import { race, randomShards, upTo } from './measure.js'
import { largeCauchy, largeStripes, smallArrays, smallCauchy, smallStripes } from './new-patterns.js'
import { firstRebuilds, firstRepairs, largeCodes, mediansOfProcesses } from './new-processes.js'
import { memoryCopy, plainArrays, zeroCopy } from './ours.js'
import { repairCodes } from './repair-codes.js'
import { code, labelOf, MEGABYTE, PARITIES, PLAIN_CODES, plain, REPAIR_CODES, rounded, row, wasm } from './rows.js'
import { against, forms, js, liteEntry, writes } from './variants.js'

function throughput(rebuild) {
  const contenders = [
    wasm,
    zeroCopy('wasm', 'not fused', { fuse: false }),
    plain,
    plainArrays('wasm', true),
    jsInThread('js'),
    jsInThread('js plain', { plain: true }),
    isalBest,
    isalAvx2,
    ronomon,
    reedSolomon,
    plainReedSolomon,
    memoryCopy,
  ]
  const ratios = [
    ['wasm', 'ISA-L best'],
    ['wasm', 'ISA-L AVX2'],
    ['wasm', 'not fused'],
    ['wasm', 'copy'],
    ['wasm', 'js'],
    ['wasm plain', 'ronomon'],
    ['wasm fresh', 'ronomon'],
    ['wasm', 'RS SIMD'],
    ['wasm plain', 'RS SIMD plain'],
  ]
  return async function* (quick) {
    for (const size of quick ? [MEGABYTE] : [4096, 65_536, MEGABYTE, 10 * MEGABYTE]) {
      for (const r of PARITIES) yield row({ size, r }, contenders, { options: code(10, r), size, rebuild }, ratios)
    }
  }
}

async function* widths() {
  for (const r of PARITIES) {
    for (const k of [4, 6, 8, 10, 12, 16, 17, 20, 32, 64]) {
      const options = code(k, r)
      const reference = {
        name: 'k=10',
        start: () => wasm.start({ options: code(10, r), size: MEGABYTE }, randomShards(10, MEGABYTE)),
      }
      const size = rounded(options, MEGABYTE)
      const speeds = await race([wasm, isalBest, reference].filter(Boolean), { options, size })
      const { 'k=10': scaled, ...own } = speeds
      yield { r, k, ...own, 'wasm / k=10': own.wasm / ((scaled * 10 * MEGABYTE) / (k * size)) }
    }
  }
}

async function* sizes() {
  for (const r of PARITIES) {
    for (const size of [4000, 4096, MEGABYTE, MEGABYTE + 80, 2 ** 20]) {
      yield row({ r, size }, [wasm, plain, isalBest], { options: code(10, r), size }, [['wasm', 'ISA-L best']])
    }
  }
}

/** Every loss of up to r shards is timed briefly, and the slowest few again with care. */
async function* patterns() {
  for (const r of PARITIES) {
    const job = { options: code(10, r), size: MEGABYTE }
    const [ours, peer] = [wasm.start(job, randomShards(10, MEGABYTE)), isalAvx2?.start(job)]
    const timed = async (losses, milliseconds) => {
      const times = []
      for (const lost of losses) times.push({ lost, time: await ours.time(lost, milliseconds) })
      return times.sort((a, b) => b.time - a.time)
    }
    const all = await timed(
      upTo(r, 1).flatMap((count) => [...choices(10 + r, count)]),
      4,
    )
    const [slowest] = await timed(
      all.slice(0, 12).map(({ lost }) => lost),
      150,
    )
    const speed = (time) => (10 * MEGABYTE) / time / 1e6
    const ratio = peer && { 'slowest / ISA-L AVX2': median(upTo(5).map(() => peer.time(upTo(r), 60))) / slowest.time }
    const typical = median(all.filter(({ lost }) => lost.length === r && lost.at(-1) < 10).map(({ time }) => time))
    yield {
      r,
      patterns: all.length,
      'median of r data': speed(typical),
      lost: slowest.lost.join(' '),
      slowest: speed(slowest.time),
      ...ratio,
    }
    ours.stop()
  }
}

async function* families() {
  const ratios = [
    ['wasm', 'RS SIMD'],
    ['wasm', 'ronomon'],
  ]
  for (const options of [...PLAIN_CODES, ...REPAIR_CODES]) {
    for (const rebuild of [false, true]) {
      const job = { options, size: rounded(options, 2 ** 20), rebuild }
      const labels = { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode', size: job.size }
      yield row(labels, [wasm, plain, ronomon, reedSolomon], job, ratios)
    }
  }
}

async function* symbols() {
  const sweeps = [
    ...[...PLAIN_CODES, code(10, 4)].map((options) => [options, [16, 32, 128, 1024]]),
    ...[0, 2, 4, 6].map((index) => [REPAIR_CODES[index], [256, 512, 896, 1024, 4096]]),
  ]
  for (const [options, symbolSizes] of sweeps) {
    for (const rebuild of [false, true]) {
      const contenders = symbolSizes.map((symbolSize) => ({
        name: `${symbolSize} B`,
        start: (job, data) => wasm.start({ ...job, options: { ...options, symbolSize } }, data),
      }))
      const { rows } = createCodec(options)
      const size = rows * 256 * Math.ceil((symbolSizes[0] > 16 ? 8 * MEGABYTE : MEGABYTE) / rows / 256)
      yield row(
        { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode', size },
        contenders,
        { options, size, rebuild },
        [],
      )
    }
  }
}

async function* shapes() {
  const ratios = [
    ['wasm', 'ISA-L best'],
    ['wasm', 'RS SIMD'],
    ['wasm plain', 'RS SIMD plain'],
  ]
  for (const options of [code(20, 10), code(10, 20), code(32, 32)]) {
    for (const rebuild of [false, true]) {
      const labels = { code: labelOf(options), job: rebuild ? 'rebuild' : 'encode' }
      yield row(
        labels,
        [wasm, plain, isalBest, reedSolomon, plainReedSolomon],
        { options, size: rounded(options, 2 ** 18), rebuild },
        ratios,
      )
    }
  }
}

/** Milliseconds, each the median of five new processes. */
async function* startup() {
  for (const options of [
    ...PARITIES.map((r) => code(10, r)),
    ...REPAIR_CODES,
    code(64, 4),
    code(24, 6),
    code(20, 6),
    code(21, 8),
    code(20, 10),
    code(64, 64),
  ]) {
    yield { code: labelOf(options), ...mediansOfProcesses(5, 'first-calls.js', [JSON.stringify(options)]) }
  }
}

export const SECTIONS = {
  encode: ['Encoding, k = 10 (GB/s of data)', throughput(false)],
  rebuild: ['Rebuilding r data shards, k = 10 (GB/s of data)', throughput(true)],
  widths: ['Encoding by k, shards of about 1 MB (GB/s of data)', widths],
  sizes: ['Encoding at awkward shard sizes, k = 10 (GB/s of data)', sizes],
  patterns: ['Every loss pattern, k = 10 (GB/s of data)', patterns],
  families: ['The families (GB/s of data)', families],
  'repair-codes': ['The repair codes and wide stripes (GB/s of data, and multiples of the peer)', repairCodes],
  shapes: ['Blaum-Roth, shards of 256 KiB (GB/s of data)', shapes],
  'many-encode': ['Encoding with many parities, shards of 64 KB (GB/s of data)', manyEncode],
  'many-large': ['cauchy with a new loss pattern at each call, shards of 64 KB (GB/s of data)', largeCauchy],
  'many-small': ['The same with shards of 1,280 bytes (GB/s of data)', smallCauchy],
  'many-few': ['Rebuilding one or two data shards of 64 KB, with many parities (GB/s of data)', fewLost],
  'many-js': ['Encoding with many parities in JS, shards of 64 KB (GB/s of data)', manyInJs],
  clay: ['optimal-repair (10, 6) with 13 helpers, beside clay-codes (GB/s of data)', besideClay],
  'first-repair': ['The first repair of optimal-repair in a new process, one block (ms)', firstRepairs],
  writes: ['Small writes with update, shards of 1 MB (µs)', writes],
  'small-updates': ['update in 10+4 shards of 1,200 bytes, beside a whole encode', smallUpdates],
  forms: ['Each form of a job, shards of 1 MB (GB/s of data)', forms],
  lite: ['arraycodes/lite, plain arrays of 64 KB (GB/s of data)', liteEntry],
  js: ['The JS back end, shards of 1 MB (GB/s of data)', js],
  warming: [
    'The first rebuilds of one pattern in a new process, 10+3, shards of 1 MB',
    () => [mediansOfProcesses(7, 'warming.js', [])],
  ],
  against: ['Beside another build (GB/s of data)', against],
  symbols: ['By symbolSize (GB/s of data)', symbols],
  'new-small': ['A new loss pattern at each call, stripes of about 1.3 KB (GB/s of data)', smallStripes],
  'new-large': ['A new loss pattern at each call, stripes with shards of 64 KB (GB/s of data)', largeStripes],
  'new-plain': ['The same with plain arrays of 1,200 bytes, while the peer works in place (GB/s of data)', smallArrays],
  'first-rebuild': ['The first rebuild of a 100 KB object in a new process (ms)', firstRebuilds],
  'in-encodes': ['update and correct of one whole data shard (encodes)', inEncodes],
  'large-p': ['First calls on up to 5 MB of shards, with a huge p (ms)', largeCodes],
  service: ['One object in a service, 10+4, beside doing it by hand (processor time)', serviceCalls],
  load: ['The example service under 32 clients, 4+2, objects of 100 KB', underLoad],
  packets: ['Encoding and decoding payloads of 1,150 bytes, beside a loopback UDP send', packets],
  startup: ['First calls in a new process (ms)', startup],
}
