import { blobSource, decodeShards, encodeShards, openShards, shardFileSize } from 'arraycodes/stream'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import {
  bytesOf,
  decoded,
  encodeToBuffers,
  expectRejection,
  expectSame,
  flipped,
  open,
  repaired,
  SMALL,
} from '../../support/shard-sets.js'
import { BACKENDS, differing, SAMPLES, SEED, upTo, without } from '../../support/stripes.js'

test.each([0, 1, 1023, 1024, 1025, 5000])(
  '%i bytes give the shard files of encodeStream, and come back',
  async (length) => {
    const data = bytesOf(length)
    const files = await encodeShards(data, { ...SMALL, name: 'x' })
    expect(files.map((file) => [file.length, file.buffer.byteLength])).toEqual(
      upTo(6).map(() => upTo(2).fill(shardFileSize(length, { ...SMALL, name: 'x' }))),
    )
    const chunksOf = (list) => list.flatMap((file) => recordsOf(Buffer.from(file)).map(({ chunk }) => chunk))
    const streamed = await encodeToBuffers(data)
    expect(differing(chunksOf(files), chunksOf(streamed))).toEqual([])
    expect(await (await open(files)).verify()).toMatchObject({ status: 'intact', name: 'x', length })
    expect(differing((await repaired(await open(files.slice(2)), [0, 1])).files, files.slice(0, 2))).toEqual([])
    for (const given of [files, streamed])
      expectSame(await decodeShards([undefined, ...without(given, [0, 3]).reverse()]), data)
  },
)

test.each(SAMPLES)('any family comes back: %j', async (options) => {
  const data = bytesOf(30_001)
  expectSame(await decodeShards((await encodeShards(data, options)).slice(options.parityShards)), data)
})

test('whatever is done to the files, the result is that of openShards and decode', async () => {
  const data = bytesOf(2500)
  const files = await encodeShards(data, SMALL)
  const harm = fc.oneof(
    { weight: 3, arbitrary: fc.constant((file) => file) },
    fc.constant(() => null),
    fc.nat(files[0].length - 1).map((at) => (file) => flipped(file, at)),
    fc.nat(files[0].length).map((at) => (file) => file.subarray(0, at)),
    fc.nat(5).map((other) => () => files[other]),
  )
  const outcome = (promise) =>
    promise.then(
      (bytes) => Buffer.compare(bytes, data),
      ({ code }) => code,
    )
  const property = fc.asyncProperty(fc.array(harm, { minLength: 6, maxLength: 6 }), async (harms) => {
    const hurt = files.map((file, i) => harms[i](file))
    const result = await outcome(decodeShards(hurt))
    expect([0, 'ERR_TOO_FEW_SHARDS']).toContain(result)
    expect(result).toBe(await outcome(decoded(hurt)))
  })
  await fc.assert(property, { seed: SEED, numRuns: 200 })
})

test('ArrayBuffers are taken, and a range or a set can be chosen', async () => {
  const data = bytesOf(3000)
  const [one, other] = await Promise.all(['one', 'other'].map((name) => encodeShards(data.buffer, { ...SMALL, name })))
  const buffers = one.map(({ buffer }) => buffer)
  expectSame(await decodeShards(buffers, { offset: 1000, length: 99 }), data.subarray(1000, 1099))
  expect((await openShards(buffers.map((buffer) => blobSource(buffer)))).length).toBe(3000)
  expectSame(await decoded(await encodeToBuffers(data.buffer)), data)
  await expectRejection(decodeShards([...one, ...other]), 'ERR_MANY_SETS')
  expectSame(await decodeShards([...one, ...other], { set: 'other', fuse: false }), data)
})

test.each([
  ['ERR_SHARD', /bytes must be a Uint8Array/, () => encodeShards('text', SMALL)],
  ['ERR_OPTION', /dataShards/, () => encodeShards(bytesOf(1), {})],
  ['ERR_OPTION', /files must be an array/, () => decodeShards(bytesOf(1))],
  ['ERR_SHARD', /files\[1\] must be a Uint8Array/, () => decodeShards([null, 'text'])],
  ['ERR_OPTION', /unknown key "lenght"/, () => decodeShards([], { lenght: 1 })],
  ['ERR_TOO_FEW_SHARDS', /no shards were found/, () => decodeShards([null])],
])('%s: %s', (code, message, call) => expectRejection(call(), code, message))

test('progress is told, and an abort stops the work', async () => {
  const controller = new AbortController()
  const onProgress = vi.fn(() => controller.abort('enough'))
  await expect(encodeShards(bytesOf(9000), { ...SMALL, signal: controller.signal, onProgress })).rejects.toBe('enough')
  expect(onProgress.mock.calls).toEqual([[{ phase: 'encode', done: 1024, total: 9000 }]])
})

test.each(BACKENDS)('1,000 calls at once on %s keep their bytes apart, and no two sets get one id', async (backend) => {
  const options = { dataShards: 10, parityShards: 4, backend }
  const source = bytesOf(30_000)
  const ids = await Promise.all(
    upTo(1000).map(async (call) => {
      const data = source.subarray(call, 20_000 + 3 * call)
      const files = (call % 2 ? await encodeShards(data, options) : await encodeToBuffers(data, options)).slice(
        call % 5,
      )
      expectSame(call % 3 ? await decodeShards(files, { backend }) : await decoded(files), data)
      return String(files[0].subarray(16, 32))
    }),
  )
  expect(new Set(ids).size).toBe(1000)
})

test('the padding of a short input is zeros, whatever was coded before', async () => {
  await encodeToBuffers(Buffer.alloc(1000, 0xff))
  const chunks = (await encodeToBuffers(Buffer.of(1))).slice(0, 4).map((file) => recordsOf(file)[0].chunk)
  expectSame(Buffer.concat(chunks), Buffer.concat([Buffer.of(1)], 16))
})
