// A change to a bucket counts only when S3 has confirmed it. These run against the mock, which can answer wrongly.
import { encodeFile, removeFiles, repairFiles, verifyFiles } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { testWriting } from '../storage/stores/suite.js'
import { scratch } from '../support/disk.js'
import { mockS3, s3Error, webPage } from '../support/s3-mock.js'
import { bytesOf, expectRejection } from '../support/shard-sets.js'

const CODE = { dataShards: 2, parityShards: 1, name: 'f' }
const SHARDS = ['f.00.shard', 'f.01.shard', 'f.02.shard']
const NO_RETRIES = { http: { retries: 0 } }
const old = bytesOf(3000)
const small = bytesOf(5000)
/** Two parts to a shard. */
const large = Buffer.alloc(11 * 2 ** 20, small)
const ERROR_IN_200 = { body: `  \n${s3Error(200, 'InternalError').body}\n` }

const encodeInto = (s3, input, options) => encodeFile(input, { ...CODE, directories: [s3.place], ...options })
const expectSet = async (s3, { length }) =>
  expect(await verifyFiles([s3.place])).toMatchObject({ status: 'intact', length })

/** Has the old shards seem so large that they are copied in parts. */
function inflated({ operation, key, headers }, usual) {
  if (operation !== 'Get' || headers.range !== 'bytes=0-1' || !SHARDS.includes(key)) return undefined
  const answer = usual()
  return answer.status === 206 && { ...answer, headers: { ...answer.headers, 'Content-Range': `bytes 0-1/${2 ** 30}` } }
}

/** Answers the first call of an operation, and no other. */
function once(operation, answer) {
  let isDone = false
  return (call, usual) => {
    if (isDone || call.operation !== operation) return undefined
    isDone = true
    return answer(call, usual)
  }
}

describe.each([
  ['a store with conditional writes', () => {}],
  ['one that ignores If-None-Match', ({ headers }) => void delete headers['if-none-match']],
  ['one that answers it with 501', ({ headers }) => headers['if-none-match'] && s3Error(501, 'NotImplemented')],
])('%s', (_, intercept) => {
  const start = async () => Object.assign(await mockS3(), { intercept })
  testWriting(start)

  test('does not complete an upload over an object that appeared meanwhile', async () => {
    const s3 = await start()
    async function* input() {
      yield large
      s3.put(SHARDS[1], old)
    }
    await expectRejection(encodeInto(s3, input()), 'ERR_EXISTS', SHARDS[1])
    expect([s3.names(), s3.get(SHARDS[1]) === old, s3.uploads.size]).toEqual([[SHARDS[1]], true, 0])
  })
})

test('each try of a write looks again whether the key is free', async () => {
  const s3 = await mockS3()
  s3.intercept = ({ operation, key, headers }) => {
    delete headers['if-none-match']
    return (
      operation === 'Put' && key === SHARDS[0] && !s3.objects.has(key) && s3.put(key, old) && s3Error(503, 'SlowDown')
    )
  }
  await expectRejection(encodeInto(s3, small), 'ERR_EXISTS', SHARDS[0])
  expect(s3.get(SHARDS[0])).toBe(old)
})

describe.each([
  ['Put', small],
  ['Create', large],
  ['Part', large],
  ['Complete', large],
  ['Copy', small],
  ['PartCopy', small],
])('%s', (operation, input) => {
  async function replaceWith(intercept, options) {
    const s3 = await mockS3()
    await encodeInto(s3, old)
    s3.intercept = (...call) => (operation === 'PartCopy' && inflated(...call)) || intercept(...call)
    return { s3, replacing: encodeInto(s3, input, { force: true, ...options }) }
  }

  test.each([
    ['an error that ends in a newline', ERROR_IN_200, 'with an error (InternalError)'],
    ['a web page', webPage(200), 'not as S3 does'],
    ['nothing', {}, /did not confirm|still there|InternalError/],
    ['only the start of a document', { body: '<?xml version="1.0"?>\n  ' }, /did not confirm|still there|cut short/],
  ])('that is answered with 200 and %s fails, and the old set stays', async (_, answer, reason) => {
    // The markers of a replacement are left alone, so that it gets as far as the shards.
    const intercept = (call) => call.operation === operation && /(shard|old)$/.test(call.key) && answer
    const { s3, replacing } = await replaceWith(intercept, NO_RETRIES)
    await expectRejection(replacing, 'ERR_IO', reason)
    await expectSet(s3, old)
    expect(s3.uploads.size).toBe(0)
  })

  test('is repeated after an error in a 200', async () => {
    const { s3, replacing } = await replaceWith(once(operation, () => ERROR_IN_200))
    await replacing
    await expectSet(s3, input)
    expect(s3.names()).toEqual(SHARDS)
  })
})

test.each([
  [ERROR_IN_200, 'InternalError'],
  [webPage(200), 'not as S3 does'],
  [{}, 'still there'],
])('a removal that is answered with %j fails', async (answer, reason) => {
  const s3 = await mockS3()
  await encodeInto(s3, old)
  s3.intercept = ({ operation, key }) => operation === 'Delete' && key.endsWith('.shard') && answer
  await expectRejection(removeFiles([s3.place], NO_RETRIES), 'ERR_IO', reason)
})

test('an error in a 200 fails the command, and a repair', async () => {
  const s3 = await mockS3()
  await encodeInto(s3, large)
  s3.remove(SHARDS[2])
  s3.intercept = ({ operation }) => operation === 'Complete' && ERROR_IN_200
  const { status, stderr } = await scratch().run(['repair', '--retries=0', s3.place])
  expect([status, stderr]).toEqual([3, expect.stringContaining('InternalError')])
  await expectRejection(repairFiles([s3.place], NO_RETRIES), 'ERR_IO', 'InternalError')
})

test.each([
  ['Put', small],
  ['Complete', large],
])('a %s that was done but not confirmed is found by a look', async (operation, input) => {
  const s3 = await mockS3()
  s3.intercept = (call, usual) => call.operation === operation && usual() && ERROR_IN_200
  await encodeInto(s3, input)
  await encodeInto(s3, input.subarray(1), { force: true, ...NO_RETRIES })
  await expectSet(s3, input.subarray(1))
})

test.each([
  ['200', {}],
  ['404', s3Error(404, 'NoSuchKey')],
])('a removal that is answered with %s counts if the object is gone', async (_, answer) => {
  const s3 = await mockS3()
  await encodeInto(s3, old)
  s3.intercept = ({ operation }) => operation === 'Delete' && answer
  await expectRejection(encodeInto(s3, small, { force: true, ...NO_RETRIES }), 'ERR_IO', 'still there')
  s3.intercept = ({ operation }, usual) => operation === 'Delete' && usual() && answer
  await encodeInto(s3, small, { force: true })
  await expectSet(s3, small)
})

describe('after a 409', () => {
  const conflict = s3Error(409, 'ConditionalRequestConflict')

  test('a PUT is sent again', async () => {
    const s3 = await mockS3()
    s3.intercept = once('Put', () => conflict)
    await encodeInto(s3, small)
    await expectSet(s3, small)
  })

  test.each([409, 200])('(in a %i) the upload of a stream is aborted, and not completed again', async (status) => {
    const s3 = await mockS3()
    s3.intercept = once('Complete', () => ({ ...conflict, status }))
    await expectRejection(encodeInto(s3, ReadableStream.from([large])), 'ERR_IO', 'must start again')
    // The first shard of a new set goes first, and without it the others are not completed at all.
    expect([s3.count('Complete'), s3.names(), s3.uploads.size]).toEqual([1, [], 0])
  })

  test('an array that has shrunk since is not stored short', async () => {
    const s3 = await mockS3()
    const buffer = new ArrayBuffer(large.length, { maxByteLength: large.length })
    s3.intercept = once('Complete', () => [buffer.resize(100), conflict][1])
    await expectRejection(encodeInto(s3, new Uint8Array(buffer)), 'ERR_IO', 'the input changed')
    expect(s3.names()).toEqual([])
  })

  test('the upload of a file, of bytes and of a repaired shard starts again', async () => {
    const s3 = await mockS3()
    const calls = [
      () => encodeInto(s3, scratch({ f: large }).path('f')),
      () => encodeInto(s3, large, { force: true }),
      () => [s3.remove(SHARDS[1]), repairFiles([s3.place])][1],
    ]
    for (const call of calls) {
      s3.intercept = once('Complete', () => conflict)
      await call()
      expect([s3.names(), s3.uploads.size]).toEqual([SHARDS, 0])
    }
    await expectSet(s3, large)
  })

  test('a copy in parts starts again', async () => {
    const s3 = await mockS3()
    await encodeInto(s3, old)
    const refuse = once('Complete', () => conflict)
    s3.intercept = (...call) => inflated(...call) || refuse(...call)
    await encodeInto(s3, small, { force: true })
    expect([s3.count('Create'), s3.count('Complete'), s3.uploads.size]).toEqual([4, 4, 0])
    await expectSet(s3, small)
  })
})

test('an archived shard is not replaced, and nothing is uploaded to learn that', async () => {
  const s3 = await mockS3()
  await encodeInto(s3, old)
  s3.intercept = ({ operation, key }) => operation === 'Get' && key === SHARDS[1] && s3Error(403, 'InvalidObjectState')
  await expectRejection(encodeInto(s3, small), 'ERR_EXISTS')
  await expectRejection(encodeInto(s3, small, { force: true }), 'ERR_IO', /f.01.shard.*archived/)
  expect(s3.count('Put')).toBe(3)
  const { skipped } = await verifyFiles([s3.place])
  expect(skipped).toMatchObject([{ state: 'unavailable', reason: expect.stringContaining('archived') }])
})
