// Reaching a bucket, and learning what it holds.
import { chmodSync, statSync, writeFileSync } from 'node:fs'
import { decodeAll, decodeFile, encodeAll, encodeFile, verifyAll, verifyFiles } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { mockS3, s3Error, webPage } from '../../../support/s3-mock.js'
import { bytesOf, expectRejection, expectSame } from '../../../support/shard-sets.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf } from '../../../support/trees.js'

const CODE = { dataShards: 2, parityShards: 1 }
const NO_RETRIES = { http: { retries: 0 } }
const data = bytesOf(5000)
const encodeInto = (directories, input = data, options = {}) =>
  encodeFile(input, { ...CODE, name: 'f', directories, ...NO_RETRIES, ...options })

describe('names', () => {
  const PLAIN = ['a b', 'a+b', 'a%20b', '100%', 'é & <x>', 'in +%41/side']

  async function expectRoundTrip(s3, names) {
    const dir = scratchTree(Object.fromEntries(names.map((name, i) => [`top/${name}`, bytesOf(9, i)])))
    const place = s3.at('bucket/p +é')
    await outcomesOf(encodeAll([dir.path('top')], { ...CODE, directories: [place] }))
    expect(await statusesOf(verifyAll([place]))).toEqual(
      Object.fromEntries(names.map((name) => [`top/${name}`, 'intact'])),
    )
    await outcomesOf(decodeAll([place], dir.path('out')))
    expect(contentsOf(dir, 'out/top')).toEqual(contentsOf(dir, 'top'))
  }

  test('come back from a listing as they were stored', async () => {
    await expectRoundTrip(await mockS3(), [...PLAIN, 'Icon\r', 'Icon\n', 'folder\r/\x01'])
  })

  test('are not decoded if the store does not echo the encoding', async () => {
    const s3 = await mockS3()
    s3.intercept = ({ query }) => query.delete('encoding-type')
    await expectRoundTrip(s3, PLAIN)
  })

  test.runIf(process.platform === 'linux')('that are not UTF-8 are refused in those words', async () => {
    const s3 = await mockS3()
    const dir = scratchTree({ 'top/good': data })
    writeFileSync(Buffer.concat([Buffer.from(dir.path('top/caf')), Buffer.of(0xe9)]), data)
    const { status, stderr } = await dir.run(['encode', 'top', '-k2', '-r1', '-o', s3.place])
    expect([status, stderr]).toEqual([3, expect.stringContaining('the name is not UTF-8')])
    expect(s3.names()).toEqual([0, 1, 2].map((index) => `top/good.0${index}.shard`))
    await expectRejection(verifyFiles([new URL(s3.at('bucket/caf%E9'))]), 'ERR_OPTION', 'not UTF-8')
  })
})

test.each([
  ['is cut short', ({ body }) => ({ body: body.slice(0, body.lastIndexOf('<Contents>')) })],
  ['is an error in a 200', () => ({ body: `${s3Error(200, 'InternalError').body}\n` })],
  [
    'never ends',
    ({ body }) => ({
      body: body.replace('false</IsTruncated>', 'true</IsTruncated><NextContinuationToken>0</NextContinuationToken>'),
    }),
  ],
  ["is a gateway's page for a 502", () => webPage(502)],
])('a listing that %s is an outage', async (_, spoil) => {
  const s3 = await mockS3()
  await encodeInto([s3.place])
  s3.intercept = ({ operation }, usual) => operation === 'List' && spoil(usual())
  expect((await expectRejection(verifyFiles([s3.place], NO_RETRIES), 'ERR_TOO_FEW_SHARDS')).retryable).toBe(true)
})

describe.each([
  [
    'a clock that is an hour slow',
    ({ headers }) => {
      const now = new Date(Date.now() + 3_600_000)
      const signed = Date.parse(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)(..)/, '$1-$2-$3:$4:$5'))
      return now - signed > 900_000 && s3Error(403, 'RequestTimeTooSkewed', { Date: now.toUTCString() })
    },
  ],
  [
    'a bucket in an opt-in region',
    ({ headers }) =>
      !headers.authorization.includes('/af-south-1/') &&
      s3Error(400, 'IllegalLocationConstraintException', { 'x-amz-bucket-region': 'af-south-1' }),
  ],
])('with %s', (_, intercept) =>
  test('a set is written, replaced and read', async () => {
    const s3 = Object.assign(await mockS3(), { intercept })
    await encodeInto([s3.place])
    await encodeInto([s3.place], Buffer.alloc(11 * 2 ** 20), { force: true })
    expect(await verifyFiles([s3.place], NO_RETRIES)).toMatchObject({ status: 'intact', length: 11 * 2 ** 20 })
  }),
)

test.each([
  ['s3:ListBucket', ({ operation, key }, s3) => operation === 'List' || (operation === 'Get' && !s3.objects.has(key))],
  ['s3:GetObject', ({ operation }) => operation === 'Get'],
  ['s3:PutObject', ({ operation }) => operation === 'Put'],
  ['s3:DeleteObject', ({ operation }) => operation === 'Delete'],
])('a refusal for want of %s names it', async (permission, isDenied) => {
  const s3 = await mockS3()
  await encodeInto([s3.place])
  s3.remove('f.02.shard')
  s3.intercept = (call) => isDenied(call, s3) && s3Error(403, 'AccessDenied')
  await expectRejection(encodeInto([s3.place], data, { force: true }), 'ERR_IO', permission)
})

describe.each([
  ['a mistyped bucket', 'bukcet', undefined, 'no such bucket'],
  ['an endpoint that answers with a web page', 'bucket', webPage(200), 'check the endpoint'],
  ['one whose page is a 404', 'bucket', webPage(404), 'check the endpoint'],
  ['one whose 404 is bare', 'bucket', { status: 404 }, 'check the endpoint'],
  ['one that answers with JSON', 'bucket', { body: '{"ok":true}' }, 'check the endpoint'],
  ['one that answers with nothing', 'bucket', {}, 'check the endpoint'],
])('%s', (_, bucket, answer, reason) => {
  async function start() {
    const s3 = Object.assign(await mockS3(), { intercept: () => answer })
    return { s3, place: s3.at(bucket), dir: scratchTree({ 'top/f': data }) }
  }

  test('is no loss, whether it is named as a folder or by one shard', async () => {
    const { s3, place } = await start()
    for (const source of [place, s3.at(`${bucket}/f.00.shard`)]) {
      await expectRejection(verifyFiles([source]), 'ERR_IO', reason)
    }
    await expectRejection(verifyAll([place]).next(), 'ERR_IO', reason)
  })

  test('is sent no shard', async () => {
    const { s3, place } = await start()
    await expectRejection(encodeInto([place]), 'ERR_IO', reason)
    expect(s3.count('Put')).toBe(0)
  })

  test('does not stop a read that has enough other shards', async () => {
    const { place, dir } = await start()
    await encodeInto([dir.path('disk')])
    await decodeFile([place, dir.path('disk')], dir.path('out'))
    expectSame(dir.read('out'), data)
    expect(await statusesOf(decodeAll([place, dir.path('disk')], dir.path('all')))).toEqual({ f: 'done' })
  })
})

test.each([
  ['a mistyped bucket', 'bukcet', undefined, 'no such bucket'],
  ['a web page', 'bucket', webPage(200), 'check the endpoint'],
])('for %s, the command exits as for a mistyped path', async (_, bucket, answer, reason) => {
  const s3 = Object.assign(await mockS3(), { intercept: () => answer })
  const dir = scratchTree({ f: data })
  for (const command of [['verify'], ['verify', '--all']]) {
    const [path, place] = await Promise.all(['dsik', s3.at(bucket)].map((source) => dir.run([...command, source])))
    expect([path.status, place.status]).toEqual([3, 3])
    expect(place.stdout + place.stderr).toContain(reason)
    expect(place.stdout + place.stderr).not.toContain('beyond repair')
  }
})

test("a gateway's own page for a range past the end is no wrong endpoint", async () => {
  const s3 = await mockS3()
  await encodeInto([s3.place])
  s3.put('empty', Buffer.of())
  s3.intercept = (_, usual) => usual().status === 416 && webPage(416)
  expect(await verifyFiles([s3.place], NO_RETRIES)).toMatchObject({ status: 'intact', skipped: [{ state: 'other' }] })
})

test('a web page among the objects of a bucket is only a stray', async () => {
  const s3 = await mockS3()
  await encodeInto([s3.place])
  s3.put('index', Buffer.of())
  s3.intercept = ({ key }) => key === 'index' && webPage(200)
  expect(await verifyFiles([s3.place])).toMatchObject({ status: 'intact', skipped: [{ state: 'other' }] })
})

describe('a forced run over a folder', () => {
  async function stored() {
    const s3 = await mockS3()
    const dir = scratchTree({ 'top/sub/f': data })
    const run = () => encodeAll([dir.path('top')], { ...CODE, ...NO_RETRIES, directories: [s3.place], force: true })
    await outcomesOf(run())
    return { s3, dir, run }
  }

  test('that cannot list says so, and not that the names are taken', async () => {
    const { s3, run } = await stored()
    s3.intercept = ({ operation }) => operation === 'List' && s3Error(503, 'SlowDown')
    expect(await outcomesOf(run())).toMatchObject([
      { error: { code: 'ERR_IO', message: expect.stringMatching(/cannot list .* 503/) } },
    ])
  })

  test.skipIf(process.platform === 'win32')('that has been closed puts that in the labels, once', async () => {
    const { s3, dir, run } = await stored()
    chmodSync(dir.path('top/sub'), 0o700)
    for (const status of ['replaced', 'unchanged']) expect(await statusesOf(run())).toEqual({ 'top/sub/f': status })
    await outcomesOf(decodeAll([s3.place], dir.path('out')))
    expect(statSync(dir.path('out/top/sub')).mode & 0o777).toBe(0o700)
  })
})

test('a prefix with nothing below it is an empty place', async () => {
  const s3 = await mockS3()
  const error = await expectRejection(verifyFiles([s3.at('bucket/new')]), 'ERR_TOO_FEW_SHARDS')
  expect(error).toMatchObject({ retryable: false, skipped: [] })
})

test.each([
  ['before its answer', () => {}],
  ['within it', (response) => new Promise((resolve) => response.writeHead(200).write('<', resolve))],
])('the time-out runs from the start of a request, for a server that falls silent %s', async (_, begin) => {
  const s3 = await mockS3()
  s3.intercept = async ({ response }) => {
    await begin(response)
    await new Promise(() => {})
  }
  await expectRejection(
    verifyFiles([s3.place], { http: { retries: 0, timeout: 200 } }),
    'ERR_TOO_FEW_SHARDS',
    'silent for 200 ms',
  )
})

test('a second run starts again after a conflict, and reads its file afresh', async () => {
  const [s3, dir] = [await mockS3(), scratchTree({ f: bytesOf(12_000_000) })]
  await encodeInto([s3.place], dir.path('f'))
  s3.remove('f.01.shard')
  let conflicts = 0
  s3.intercept = ({ operation }) =>
    operation === 'Complete' && conflicts++ === 0 && s3Error(409, 'ConditionalRequestConflict')
  expect((await encodeInto([s3.place], dir.path('f'))).repaired).toMatchObject([{ index: 1 }])
  expect(conflicts).toBe(2)
})
