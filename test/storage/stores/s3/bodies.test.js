// Bodies that are not what they should be: damaged on their way to a bucket, or an error in place of an object.
import crypto from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'
import { decodeFile, encodeFile, verifyFiles } from 'arraycodes/node'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { scratch } from '../../../support/disk.js'
import { mockS3, s3Error } from '../../../support/s3-mock.js'
import { bytesOf, expectRejection, expectSame } from '../../../support/shard-sets.js'

const NO_RETRIES = { http: { retries: 0 } }
const small = bytesOf(5000)
/** Two parts to a shard. */
const large = Buffer.alloc(11 * 2 ** 20, small)
const encodeInto = (s3, input, options) =>
  encodeFile(input, { dataShards: 2, parityShards: 1, name: 'f', directories: [s3.place], ...options })

describe('a digest', () => {
  test('goes with every object and part, as Object Lock demands', async () => {
    const s3 = Object.assign(await mockS3(), { hasObjectLock: true })
    await encodeInto(s3, small)
    await encodeInto(s3, large, { force: true })
    expect(s3.calls.some(({ operation, body }) => operation === 'Put' && body.length === 0)).toBe(true)
    expect(await verifyFiles([s3.place])).toMatchObject({ status: 'intact', length: large.length })
  })

  test.each([
    ['Put', small],
    ['Part', large],
  ])('has a %s that was damaged on its way sent again', async (operation, input) => {
    const s3 = await mockS3()
    s3.intercept = (call) => {
      if (call.operation !== operation) return
      call.body[1000] ^= 1
      s3.intercept = undefined
    }
    await encodeInto(s3, input)
    expect((await verifyFiles([s3.place])).status).toBe('intact')
  })

  test('is left out where Node has no MD5', async () => {
    const s3 = await mockS3()
    const { createHash } = crypto
    // The mock needs MD5 for its own answer.
    s3.intercept = ({ operation, headers }) =>
      operation === 'Put' && !headers['content-md5'] && { headers: { ETag: '"stored"' } }
    const spy = vi
      .spyOn(crypto, 'createHash')
      .mockImplementation((name) => createHash(name === 'md5' ? 'unsupported' : name))
    syncBuiltinESMExports()
    onTestFinished(() => {
      spy.mockRestore()
      syncBuiltinESMExports()
    })
    await encodeInto(s3, small)
    expect(s3.count('Put')).toBe(3)
  })
})

describe.each([
  ['an error', s3Error(200, 'InternalError')],
  ['an error with an ETag', s3Error(200, 'InternalError', { ETag: '"error"' })],
  ["a gateway's JSON", { headers: { 'x-amz-request-id': '1' }, body: '{"error":"busy"}' }],
])('a GET that is answered with 200 and %s', (_, answer) => {
  test('is an outage, and is asked again', async () => {
    const s3 = await mockS3()
    await encodeInto(s3, small)
    s3.intercept = ({ operation }) => operation === 'Get' && answer
    for (const place of [s3.place, s3.at('bucket/f.00.shard')]) {
      const error = await expectRejection(verifyFiles([place], NO_RETRIES), 'ERR_TOO_FEW_SHARDS', '200 with an error')
      expect(error.retryable).toBe(true)
    }
    const asked = new Set()
    s3.intercept = ({ operation, key }) => operation === 'Get' && !asked.has(key) && asked.add(key) && answer
    const dir = scratch()
    await decodeFile([s3.place], dir.path('out'))
    expectSame(dir.read('out'), small)
  })

  test('does not mean that a key is taken', async () => {
    const s3 = await mockS3()
    s3.intercept = ({ operation }) => operation === 'Get' && answer
    await expectRejection(encodeInto(s3, small, NO_RETRIES), 'ERR_IO', '200 with an error')
  })
})
