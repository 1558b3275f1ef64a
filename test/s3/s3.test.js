import { createHash, randomBytes } from 'node:crypto'
import { pipeline } from 'node:stream/promises'
import { S3Client } from '@aws-sdk/client-s3'
import { decodeFile, encodeFile, findSources, repairFiles, s3Store, verifyFiles } from 'arraycodes/node'
import pMap from 'p-map'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { testSecondRuns } from '../storage/stores/second-runs.js'
import { testReading, testStore, testWriting } from '../storage/stores/suite.js'
import { CLI, launch, scratch } from '../support/disk.js'
import { bytesOf, expectRejection, expectSame } from '../support/shard-sets.js'
import { upTo } from '../support/stripes.js'
import { endpoint, gateway, newBucket, refuse } from './buckets.js'

const CODE = { dataShards: 2, parityShards: 1, name: 'f' }
const NOBODY = 'http://127.0.0.1:1'
const small = bytesOf(50_000)
/** Three parts to a shard. */
const large = randomBytes(24 * 2 ** 20)
const encodeInto = (places, input, options) => encodeFile(input, { ...CODE, directories: places, ...options })

async function decoded(places, options) {
  const dir = scratch()
  await decodeFile(places, dir.path('out'), options)
  return dir.read('out')
}

function setEnvironment(values) {
  for (const [name, value] of Object.entries(values)) vi.stubEnv(name, value)
  onTestFinished(() => vi.unstubAllEnvs())
}

describe('the suite of all stores', () => {
  async function start() {
    const bucket = await newBucket()
    // Only a key that is named like a shard is taken for one object.
    const keyOf = (name) => (name.endsWith('.shard') ? name : `${name}.0.shard`)
    const sourceAt = async (place) => (await findSources([place], { http: { retries: 0 } }))[0]
    return {
      ...bucket,
      put: (name, bytes) => bucket.put(keyOf(name), bytes),
      source: (name) => sourceAt(bucket.via(endpoint, keyOf(name))),
      unreachable: () => sourceAt(bucket.via(NOBODY, 'f.0.shard')),
      encode: (bytes, options) => encodeInto([bucket.place], bytes, options),
    }
  }
  testReading(start)
  testWriting(start)
  testSecondRuns(start)
})

describe("a client of the user's", () =>
  testStore(async () => {
    const client = new S3Client({ endpoint, forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' })
    return s3Store({ client, bucket: (await newBucket()).Bucket, prefix: 'mine' })
  }))

test('1 GiB from a pipe goes into three buckets in under 300 MB, and outlives one of them', async () => {
  const buckets = await Promise.all(upTo(3).map(() => newBucket()))
  const places = buckets.map(({ place }) => place)
  const dir = scratch()
  const reportPeak = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))'
  const outputs = places.flatMap((place) => ['-o', place])
  const { child, finished } = launch(process.execPath, [
    '--import',
    reportPeak,
    CLI,
    ...'encode - -k 6 -r 3 -q'.split(' '),
    ...outputs,
  ])
  const sent = createHash('sha1')
  await pipeline(function* () {
    for (let i = 0; i < 1024; i++) {
      const piece = large.subarray(1021 * i, 1021 * i + 2 ** 20)
      sent.update(piece)
      yield piece
    }
  }, child.stdin)
  const { status, stdout, stderr } = await finished
  expect([status, stderr]).toEqual([0, ''])
  console.log(`The peak was ${Math.round((1024 * stdout) / 1e6)} MB.`)
  expect(1024 * stdout).toBeLessThan(300e6)

  const names = await buckets[1].names()
  await Promise.all(names.map(buckets[1].remove))
  const statusOf = async (command) => (await dir.run([command, ...places])).status
  expect([await statusOf('verify'), await statusOf('repair'), await statusOf('verify')]).toEqual([1, 0, 0])
  expect(await buckets[1].names()).toEqual(names)
  const decoding = await dir.shell(`arraycodes decode '${places[1]}' '${places[2]}' -o - -q | sha1sum`)
  expect(decoding.stdout).toContain(sent.digest('hex'))
})

test('buckets mix with directories, and a write goes on without one that is down', async () => {
  const [first, second] = await Promise.all([newBucket(), newBucket()])
  const dir = scratch()
  const http = { retries: 0 }
  const places = [first.place, dir.path(), second.place]
  const withOneDown = places.with(2, second.via(NOBODY))
  await expectRejection(encodeInto(withOneDown, large, { http }), 'ERR_IO', /^shard 2: .*ECONNREFUSED/)
  expect([await first.names(), dir.list()]).toEqual([[], []])
  expect((await encodeInto(withOneDown, large, { http, minShards: 2 })).failed).toMatchObject([{ index: 2 }])
  expect(await repairFiles(places)).toMatchObject({ repaired: [{ index: 2 }], warnings: [] })
  expectSame(await decoded([first.place, second.place]), large)
})

test('a listing of more than one page is read to its end', async () => {
  const bucket = await newBucket()
  await pMap(upTo(1005), (i) => bucket.put(`a${i}`, 'x'), { concurrency: 8 })
  await encodeInto([bucket.place], small)
  expect(await verifyFiles([bucket.place])).toMatchObject({ status: 'intact', skipped: { length: 1005 } })
})

test('a name with a carriage return, a plus or a percent sign is listed as it was stored', async () => {
  const bucket = await newBucket('a +%41é')
  await encodeInto([bucket.place], small, { name: 'Icon\r +%41' })
  expectSame(await decoded([bucket.place]), small)
})

test('neither a wrong key nor a bucket that is not there is a loss', async () => {
  const bucket = await newBucket()
  await encodeInto([bucket.place], small)
  const absent = await scratch().run(['verify', `s3://absent?endpoint=${endpoint}`])
  expect(absent).toMatchObject({ status: 3, stderr: expect.stringContaining('no such bucket') })
  await expectRejection(encodeInto([`s3://absent?endpoint=${endpoint}`], small), 'ERR_IO', 'no such bucket')
  setEnvironment({ AWS_SECRET_ACCESS_KEY: 'wrong' })
  const { status, stdout } = await scratch().run(['verify', '--json', bucket.place])
  const skipped = [{ state: 'unavailable', reason: expect.stringContaining('403 (SignatureDoesNotMatch)') }]
  expect([status, JSON.parse(stdout).error]).toMatchObject([3, { retryable: true, skipped }])
})

test('the endpoint may come from the environment, and the key from a profile', async () => {
  const bucket = await newBucket()
  const dir = scratch({ f: small, keys: '[mine]\naws_access_key_id = test:tester\naws_secret_access_key = testing\n' })
  // With a host name, the bucket would otherwise become a part of it.
  const AWS_ENDPOINT_URL = endpoint.replace('127.0.0.1', 'localhost')
  setEnvironment({
    AWS_ENDPOINT_URL,
    AWS_SHARED_CREDENTIALS_FILE: dir.path('keys'),
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_REGION: undefined,
  })
  expect(await dir.run(['encode', 'f', '-o', bucket.place.replace(/\?.*/, '?profile=mine')])).toMatchObject({
    status: 0,
    stderr: '',
  })
  expect(await bucket.names()).toHaveLength(13)
})

test('a silent endpoint is done without, or times out if it is needed', async () => {
  const buckets = await Promise.all(upTo(3).map(() => newBucket()))
  const places = buckets.map(({ place }) => place)
  await encodeInto(places, small)
  const silent = buckets[0].via((await gateway(() => true)).endpoint)
  expectSame(await decoded(places.with(0, silent), { http: { timeout: 2 ** 30 } }), small)
  const waiting = decoded([silent, places[1]], { http: { timeout: 1000, retries: 0 } })
  expect((await expectRejection(waiting, 'ERR_TOO_FEW_SHARDS', 'silent for 1000 ms')).retryable).toBe(true)
})

test('a repair makes few requests by default, and reads few bytes with a low seekCost', async () => {
  const bucket = await newBucket()
  const front = await gateway()
  await encodeInto([bucket.place], large.subarray(0, 2 ** 22), {
    family: 'optimal-repair',
    dataShards: 4,
    parityShards: 2,
    symbolSize: 8192,
  })
  const costOf = async (seekCost) => {
    await bucket.remove('f.00.shard')
    front.requests.length = 0
    const { bytesRead } = await repairFiles([bucket.via(front.endpoint)], { missingOnly: true, seekCost })
    return { share: bytesRead / 2 ** 22, requests: front.requests.length }
  }
  const [usual, thrifty] = [await costOf(undefined), await costOf(0.5)]
  expect(usual.requests).toBeLessThanOrEqual(36)
  expect(thrifty.share).toBeLessThan(0.7)
  expect((await verifyFiles([bucket.place])).status).toBe('intact')
})

test.each([
  ['an object', small],
  ['a part', large],
])('Swift takes %s with its digest', async (_, input) => {
  const bucket = await newBucket()
  const front = await gateway()
  await encodeInto([bucket.via(front.endpoint)], input)
  const uploads = front.requests.filter(({ method }) => method === 'PUT')
  expect(uploads.map(({ headers }) => headers['content-md5']?.length)).toEqual(uploads.map(() => 24))
  expectSame(await decoded([bucket.place]), input)
})

describe('a write that does not succeed leaves no open upload', () => {
  test('when a part is refused', async () => {
    const bucket = await newBucket()
    const front = await gateway(
      (incoming, outgoing) => /f.01.*partNumber=2/.test(incoming.url) && refuse(incoming, outgoing, 400, 'InvalidPart'),
    )
    await expectRejection(encodeInto([bucket.via(front.endpoint)], large), 'ERR_IO', /^shard 1: .*400 \(InvalidPart\)/)
    expect([await bucket.names(), await bucket.openUploads()]).toEqual([[], []])
  })

  test('after Ctrl-C', async () => {
    const bucket = await newBucket()
    const { child, finished } = scratch().start(['encode', '-', '-k2', '-r1', '-o', bucket.place])
    child.stdin.write(large)
    await expect.poll(bucket.openUploads, { timeout: 60_000 }).toHaveLength(3)
    child.kill('SIGINT')
    expect(await finished).toMatchObject({ signal: 'SIGINT', stderr: '' })
    expect([await bucket.names(), await bucket.openUploads()]).toEqual([[], []])
  })
})

test('force replaces a set of many parts', async () => {
  const bucket = await newBucket()
  await encodeInto([bucket.place], large)
  const front = await gateway(
    (incoming, outgoing) =>
      incoming.method === 'POST' &&
      /f.02.*uploadId/.test(incoming.url) &&
      refuse(incoming, outgoing, 400, 'InvalidPart'),
  )
  await expectRejection(encodeInto([bucket.via(front.endpoint)], large.subarray(5), { force: true }), 'ERR_IO')
  expect(await verifyFiles([bucket.place])).toMatchObject({ status: 'intact', length: large.length })
  await encodeInto([bucket.place], large.subarray(5), { force: true })
  expect([(await bucket.names()).length, await bucket.openUploads()]).toEqual([3, []])
  expectSame(await decoded([bucket.place]), large.subarray(5))
})

test.each([false, true])(
  'whichever change fails, with all later ones too: %s, force leaves one whole set',
  async (isLast) => {
    let [victim, count] = [0, 0]
    const front = await gateway((incoming, outgoing) => {
      if (incoming.method === 'GET' || incoming.method === 'HEAD') return false
      return (count++ === victim || (isLast && count > victim)) && refuse(incoming, outgoing, 500, 'InternalError')
    })
    for (; victim === 0 || count >= victim; victim++) {
      const bucket = await newBucket()
      await encodeInto([bucket.place], small, { parityShards: 2 })
      count = 0
      const [{ value }] = await Promise.allSettled([
        encodeInto([bucket.via(front.endpoint)], small.subarray(5), { force: true, http: { retries: 0 } }),
      ])
      expect(await verifyFiles([bucket.place])).toMatchObject({
        status: 'intact',
        length: value?.length ?? small.length,
      })
    }
    expect(victim).toBeGreaterThan(12)
  },
)
