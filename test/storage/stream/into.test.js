// The option `into` of encodeShards and decodeShards.
import { decodeShards, encodeShards, shardFileSize } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { createCodec } from '../../../src/index.ts'
import { decodeWhole, soundSetIn } from '../../../src/storage/read/in-memory.ts'
import { recordsOf } from '../../support/format-model.js'
import {
  bytesOf,
  encodeToBuffers,
  expectRejection,
  expectSame,
  flipped,
  open,
  SMALL,
} from '../../support/shard-sets.js'
import { BACKENDS, differing, SAMPLES, upTo } from '../../support/stripes.js'

const OLD = 0xa5
const KINDS = {
  arrays: (length) => new Uint8Array(length),
  Buffers: (length) => Buffer.alloc(length),
  'shared memory': (length) => new Uint8Array(new SharedArrayBuffer(length)),
}

const used = (length) => new Uint8Array(length).fill(OLD)
const isUntouched = (bytes) => bytes.every((byte) => byte === OLD)
const transfer = ({ buffer }) => structuredClone(buffer, { transfer: [buffer] })
const recordsIn = (files) => files.flatMap((file) => recordsOf(Buffer.from(file)))

function detached() {
  const bytes = new Uint8Array(9000)
  transfer(bytes)
  return bytes
}

/** Codes through views at odd offsets, with old bytes in them and around them. */
async function expectRoundTrip(length, options, allocate = KINDS.arrays) {
  const data = bytesOf(length)
  const size = shardFileSize(length, options)
  const pitch = size + 8
  const count = options.dataShards + options.parityShards
  const memory = allocate(count * pitch + 1).fill(OLD)
  const into = upTo(count).map((i) => memory.subarray(1 + i * pitch, 1 + (i + 1) * pitch))
  const files = await encodeShards(data, { ...options, into })
  expect(files.every((file) => file.buffer === memory.buffer && file.length === size)).toBe(true)
  expect(files.map((file) => file.byteOffset)).toEqual(into.map((array) => array.byteOffset))
  expect([memory.subarray(0, 1), ...into.map((array) => array.subarray(size))].every(isUntouched)).toBe(true)
  const records = recordsIn(files)
  const chunksOf = (list) => list.map(({ chunk }) => chunk)
  expect(differing(chunksOf(records), chunksOf(recordsIn(await encodeToBuffers(data, options))))).toEqual([])
  expect(records.every(({ isSealed, checksums, index, chunkSum }) => isSealed && checksums[index] === chunkSum)).toBe(
    true,
  )
  expect((await (await open(files)).verify()).status).toBe('intact')

  for (const lost of [0, 1, options.parityShards]) {
    const output = allocate(length + 10).fill(OLD)
    const result = await decodeShards(files.slice(lost), { into: output.subarray(3), backend: options.backend })
    expectSame(result, data)
    expect([result.buffer === output.buffer, result.byteOffset]).toEqual([true, output.byteOffset + 3])
    expect([output.subarray(0, 3), output.subarray(3 + length)].every(isUntouched)).toBe(true)
  }
}

describe.each(Object.keys(KINDS))('into %s', (kind) => {
  test.each([0, 1, 1023, 1024, 1025, 5000])('%i bytes', (length) => expectRoundTrip(length, SMALL, KINDS[kind]))
})

describe.each(BACKENDS)('on %s', (backend) => {
  test.each(SAMPLES)('any family: %j', (options) => expectRoundTrip(130_001, { ...options, backend }))

  test.each([
    ['many passes', { dataShards: 10, parityShards: 3 }],
    ['passes of odd lengths', { dataShards: 3, parityShards: 2, p: 3, symbolSize: 3 }],
    ['symbols in slices', { dataShards: 3, parityShards: 2, p: 5, symbolSize: 10_000 }],
  ])('%s', (_, options) => expectRoundTrip(1_000_003, { ...options, backend }))
})

test.each(BACKENDS)(
  'sound files are decoded on %s without the careful way, which would hide a fault',
  async (backend) => {
    const data = bytesOf(1_000_003)
    const files = await encodeShards(data, { dataShards: 10, parityShards: 3 })
    for (const lost of [0, 3]) {
      const steps = decodeWhole(
        soundSetIn(files.slice(lost)),
        createCodec({ dataShards: 10, parityShards: 3, backend }),
        new Uint8Array(data.length),
      )
      let step = steps.next()
      while (!step.done) step = steps.next()
      expectSame(step.value, data)
    }
  },
)

test('a change of options between calls is heeded', async () => {
  const options = { dataShards: 4, parityShards: 2 }
  expect(await encodeShards(bytesOf(10), options)).toHaveLength(6)
  expect(await encodeShards(bytesOf(10), Object.assign(options, { parityShards: 3 }))).toHaveLength(7)
  await expectRejection(encodeShards(bytesOf(10), { ...options, inot: undefined }), 'ERR_OPTION', 'unknown key')
})

describe('with three stripes', async () => {
  const data = bytesOf(3000)
  const files = await encodeShards(data, SMALL)
  const size = files[0].length
  const fresh = () => upTo(6).map(() => used(size))
  const damaged = (file) => flipped(file, recordsOf(Buffer.from(file))[1].chunkOffset + 9)

  test('a range needs room for itself only', async () => {
    const into = used(1200)
    expectSame(await decodeShards(files.slice(2), { offset: 1000, length: 1100, into }), data.subarray(1000, 2100))
    expect(isUntouched(into.subarray(1100))).toBe(true)
    expectSame(await decodeShards(files, { offset: 1800, into }), data.subarray(1800))
  })

  test('damage is rebuilt', async () => {
    const into = used(3000)
    expect(await decodeShards(files.with(1, damaged(files[1])), { into })).toBe(into)
    expectSame(into, data)
  })

  test.each([{}, { offset: 0 }])('after a failure no unchecked byte is left: %j', async (range) => {
    const into = used(3000)
    const given = files.with(2, damaged(files[2])).slice(2)
    await expectRejection(decodeShards(given, { ...range, into }), 'ERR_TOO_FEW_SHARDS')
    expect(into.subarray(0, 1024).every((byte, at) => byte === OLD || byte === data[at])).toBe(true)
    expect(into.subarray(1024).every((byte) => byte === OLD || byte === 0)).toBe(true)
  })

  test('after an abort it has the stripes that were checked', async () => {
    const into = used(3000)
    const controller = new AbortController()
    const options = { into, signal: controller.signal, onProgress: () => controller.abort('enough') }
    await expect(decodeShards(files.slice(2), options)).rejects.toBe('enough')
    expectSame(into, Buffer.concat([data.subarray(0, 1024), used(3000 - 1024)]))
  })

  test.each([
    ['into must be an array of 6 entries, but is an array of 5', (into) => into.slice(1)],
    ['into must be an array of 6 entries, but is null', () => null],
    ['into[2] must be a Uint8Array', (into) => into.with(2, new Uint16Array(size))],
    ['into[0] must be a Uint8Array, but is undefined', () => Array(6)],
    [`into[5] has ${size - 1} bytes, but each shard file has ${size}`, (into) => into.with(5, used(size - 1))],
    ['into[4] overlaps into[1]', (into) => into.with(4, into[1])],
    ['into[3] overlaps bytes', (into) => into.with(3, data.subarray(1))],
    ['into[1] is detached', (into) => into.with(1, detached())],
  ])('encodeShards refuses before it writes: %s', async (message, spoil) => {
    const into = fresh()
    await expectRejection(encodeShards(data, { ...SMALL, into: spoil(into) }), 'ERR_SHARD', message)
    expect(into.every(isUntouched)).toBe(true)
  })

  describe.each([{}, { offset: 0 }])('decodeShards refuses, with %j', (range) => {
    const memory = Buffer.concat([used(2999), files[1]])
    test.each([
      ['into must be a Uint8Array', [used(3000)]],
      ['into has 2999 bytes, but the result has 3000', used(2999)],
      ['into overlaps files[1]', memory],
      ['into is detached', detached()],
    ])('%s', (message, into) =>
      expectRejection(
        decodeShards([null, memory.subarray(2999), ...files.slice(2)], { ...range, into }),
        'ERR_SHARD',
        message,
      ),
    )

    test('an array that is transferred meanwhile', () => {
      const into = used(3000)
      const call = decodeShards(files, { ...range, into, onProgress: () => into.length > 0 && transfer(into) })
      return expectRejection(call, 'ERR_SHARD', 'into is detached')
    })
  })

  test('encodeShards notices an array that is transferred meanwhile', () => {
    const into = fresh()
    const call = encodeShards(data, { ...SMALL, into, onProgress: () => transfer(into[2]) })
    return expectRejection(call, 'ERR_SHARD', 'into[2] is detached')
  })
})
