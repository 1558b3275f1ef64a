// What a service pays for one object through this package, against doing the same by hand. All are for 10+4.
import { randomBytes } from 'node:crypto'
import { linkSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { encodeFile, fileSource } from 'arraycodes/node'
import {
  blobSource,
  decodeShards,
  encodeShards,
  encodeStream,
  httpSink,
  httpSource,
  openShards,
} from 'arraycodes/stream'
import { upTo } from '../codec/measure.js'
import { mediansInTurns } from '../turns.js'
import { processorTime, withFolder, withServer } from './setup.js'

const CODE = { dataShards: 10, parityShards: 4 }
const [K, N] = [10, 14]
const sizeOf = (bytes) => (bytes < 1e6 ? `${bytes / 1e3} KB` : `${bytes / 1e6} MB`)

async function read(sources, known, range) {
  const parts = []
  for await (const part of (await openShards(sources, known && { known })).decode(range)) parts.push(part)
  return parts
}

async function checkGives(call, bytes) {
  if (!Buffer.concat([await call()].flat()).equals(bytes)) throw new Error('wrong bytes')
}

/** One row for each of `ours`, which are `[what, call, target]`. */
async function* compare(quick, byHand, ours, scale = 1) {
  const calls = [byHand, ...ours.map(([, call]) => call)]
  // V8 takes some thousand calls to optimise all that one of them runs.
  for (const call of calls) await processorTime(call, quick ? 100 : 1500)
  const [base, ...times] = await mediansInTurns(calls.map((call) => () => processorTime(call, quick ? 30 : 300)))
  for (const [i, [what, , target]] of ours.entries())
    yield { what, ours: times[i] * scale, 'by hand': base * scale, ratio: times[i] / base, target }
}

const disksIn = (root) => upTo(N).map((index) => join(root, `disk-${index}`))

async function* diskReads(quick, root) {
  for (const [size, target, targetIfKnown] of [
    [4000, 4, 2],
    [100_000, 4, 2],
    [1_000_000, 2, 2],
  ]) {
    const bytes = randomBytes(size)
    const store = (i) => encodeFile(bytes, { ...CODE, name: `${size}-${i}`, directories: disksIn(root) })
    // In turn, so that nothing is gained by remembering the last one.
    const objects = await Promise.all(upTo(16).map(store))
    const object = (i = 0) => objects[i % objects.length]
    const byHand = (i) =>
      decodeShards(
        object(i)
          .paths.slice(0, K)
          .map((path) => readFileSync(path)),
      )
    const ours = [
      [`µs to read ${sizeOf(size)} from disk`, (i) => read(object(i).paths.map(fileSource)), target],
      ['  with known', (i) => read(object(i).paths.map(fileSource), object(i)), targetIfKnown],
    ]
    for (const call of [byHand, ours[0][1], ours[1][1]]) await checkGives(call, bytes)
    yield* compare(quick, byHand, ours)
  }
}

async function* overHttp(quick, server) {
  const urlsOf = (name) => upTo(N).map((index) => `${server}${name}.${index}`)
  const upload = (name, bytes) =>
    encodeStream(
      bytes,
      urlsOf(name).map((url) => httpSink(url)),
      CODE,
    )
  const download = (name, known, range) =>
    read(
      urlsOf(name).map((url) => httpSource(url)),
      known,
      range,
    )
  const counted = async () => Number(await (await fetch(`${server}count`)).text())
  const [bytes, large] = [randomBytes(100_000), randomBytes(20_000_000)]
  const [known, knownLarge] = [await upload('small', bytes), await upload('large', large)]
  const range = { offset: 7_000_000, length: 100 }
  for (const [what, call, expected, byHand, target] of [
    ['requests to read 100 KB', () => download('small'), bytes, K, 14],
    ['  with known', () => download('small', known), bytes, K, 10],
    [
      'requests to read 100 bytes of 20 MB',
      () => download('large', undefined, range),
      large.subarray(7e6, 7e6 + 100),
      undefined,
      16,
    ],
    ['  with known', () => download('large', knownLarge, range), large.subarray(7e6, 7e6 + 100), undefined, 1],
  ]) {
    await counted()
    await checkGives(call, expected)
    yield { what, ours: await counted(), 'by hand': byHand, target }
  }

  const fetchAll = async () =>
    decodeShards(
      await Promise.all(
        urlsOf('small')
          .slice(0, K)
          .map(async (url) => (await fetch(url)).arrayBuffer()),
      ),
    )
  await checkGives(fetchAll, bytes)
  yield* compare(quick, fetchAll, [
    ['µs to read 100 KB over HTTP', () => download('small'), 2.5],
    ['  with known', () => download('small', known), 1.5],
  ])

  const putAll = async () => {
    const files = await encodeShards(bytes, CODE)
    const put = async (url, index) => (await fetch(url, { method: 'PUT', body: files[index] })).arrayBuffer()
    await Promise.all(urlsOf('put').map(put))
  }
  yield* compare(quick, putAll, [['µs to upload 100 KB over HTTP', () => upload('put', bytes), 2]])
  await checkGives(() => download('put'), bytes)
}

async function* forcedWrites(quick, root) {
  const bytes = randomBytes(100_000)
  const objects = quick ? 3000 : 30_000
  const writeTo = (folder) => () =>
    encodeFile(bytes, { ...CODE, name: 'object', force: true, directories: disksIn(join(root, folder)) })
  const [empty, full] = ['empty', 'full'].map(writeTo)
  await full()
  // Links, since only the names count.
  for (const [index, disk] of disksIn(join(root, 'full')).entries()) {
    const ending = `${String(index).padStart(2, '0')}.shard`
    writeFileSync(join(disk, `0.${ending}`), readFileSync(join(disk, `object.${ending}`)))
    for (const other of upTo(objects - 1)) linkSync(join(disk, `0.${ending}`), join(disk, `${other + 1}.${ending}`))
  }
  yield* compare(quick, empty, [[`µs for a forced write among ${objects} objects, against among none`, full, 1.5]])
}

async function* largeStreams(quick) {
  const bytes = randomBytes(64e6)
  const into = await encodeShards(bytes, CODE)
  const output = new Uint8Array(bytes.length)
  const discarding = () => upTo(N).map(() => new WritableStream())
  const perGigabyte = 1e3 / bytes.length
  const encode = () => encodeStream(bytes, discarding(), CODE)
  yield* compare(
    quick,
    () => encodeShards(bytes, { ...CODE, into }),
    [['s/GB for encodeStream of 64 MB', encode]],
    perGigabyte,
  )
  const decode = async () =>
    (await openShards(into.map((file) => blobSource(file)))).decode().pipeTo(new WritableStream())
  yield* compare(
    quick,
    () => decodeShards(into, { into: output }),
    [['s/GB for set.decode of 64 MB', decode]],
    perGigabyte,
  )
}

export const PARTS = {
  disk: (quick) => withFolder((root) => diskReads(quick, root)),
  http: (quick) => withServer('shard-server.js', [], (server) => overHttp(quick, server)),
  force: (quick) => withFolder((root) => forcedWrites(quick, root)),
  streams: largeStreams,
}

export async function* serviceCalls(quick) {
  for (const part of Object.values(PARTS)) yield* part(quick)
}
