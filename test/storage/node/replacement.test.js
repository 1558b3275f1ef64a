// What readers and other writers meet while a set is replaced, and after a replacement was killed.
import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import * as api from 'arraycodes/node'
import { httpSource, openShards } from 'arraycodes/stream'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { markerName, setAsideName } from '../../../src/storage/format/names.ts'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { outcomeOf, READERS } from '../../simulation/readers.js'
import { CLI, launch, scratch } from '../../support/disk.js'
import { isWindows } from '../../support/platform.js'
import { mockS3 } from '../../support/s3-mock.js'
import { serve } from '../../support/servers.js'
import { bytesOf, drain, expectRejection, expectSame } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const { decodeFile, encodeFile, fileSource, removeFiles, repairFiles, verifyFiles } = api
const CODE = { dataShards: 4, parityShards: 2, chunkSize: 4096, name: 'f' }
const VERSIONS = [50_000, 50_000, 3000, 70_000].map((length, i) => bytesOf(length, i + 1))
const [OLD, NEW] = VERSIONS

async function stored(root = scratch().path()) {
  const places = ['a', 'b', 'c'].map((name) => join(root, name))
  const write = (bytes, options) => encodeFile(bytes, { ...CODE, directories: places, force: true, ...options })
  const names = () => places.flatMap((place) => readdirSync(place)).filter((name) => !name.endsWith('.tmp'))
  return { root, places, write, names, output: join(root, 'out'), ...(await write(OLD)) }
}

/** In memory where possible, since syncing would leave little time for anything else. */
function quickFolder() {
  if (!existsSync('/dev/shm')) return scratch().path()
  const root = mkdtempSync('/dev/shm/arraycodes-test-')
  onTestFinished(() => rmSync(root, { recursive: true }))
  return root
}

const refuseLinks = (call) => call === 'link' && Promise.reject(systemError('EPERM'))

describe.each([
  ['with hard links', () => {}],
  ['without', refuseLinks],
])('%s', (_, interfere) => {
  // Too slow under Wine.
  test.skipIf(isWindows)(
    '500 reads during continual replacement get one version, or are told to try again',
    async () => {
      const set = await stored(quickFolder())
      let [isReading, writes] = [true, 0]
      const write = async () => {
        while (isReading) await set.write(VERSIONS[++writes % VERSIONS.length])
      }
      const read = async (reader, i) => {
        const outcomes = []
        for (const __ of upTo(100))
          outcomes.push(await outcomeOf(reader(api, { ...set, output: set.output + i }), VERSIONS))
        return outcomes.filter((outcome) => outcome === 'read').length
      }
      const counts = await withInterference(interfere, async () => {
        const writing = write()
        return Promise.all(Object.values(READERS).map(read)).finally(() => {
          isReading = false
          return writing
        })
      })
      expect(writes).toBeGreaterThan(5)
      for (const count of counts) expect(count).toBeGreaterThan(50)
    },
  )

  // Too slow under Wine.
  test.skipIf(isWindows)(
    'wherever a replacement is killed, readers find a version and a plain run makes no second set',
    async () => {
      const root = quickFolder()
      for (let last = 0, isKilled = true; isKilled; last++) {
        const set = await stored(join(root, `${last}`))
        let changes = 0
        const kill = (call) => {
          if (['rename', 'unlink', 'link'].includes(call)) changes++
          return changes > last ? Promise.reject(systemError('EIO')) : interfere(call)
        }
        const killOnPaths = (call) => (['open', 'rename', 'unlink', 'link'].includes(call) ? kill(call) : undefined)
        await withInterference(killOnPaths, () => set.write(NEW).catch(() => {}))
        isKilled = changes > last
        for (const reader of Object.values(READERS)) expect(await outcomeOf(reader(api, set), [OLD, NEW])).toBe('read')
        await expectRejection(set.write(VERSIONS[2], { force: false }), 'ERR_EXISTS')
        await set.write(VERSIONS[3])
        expect(set.names()).toHaveLength(6)
      }
    },
  )

  test.each([
    ['forced writes of a name that is taken', true, true, [undefined, undefined]],
    ['forced writes of a new name', true, false, [undefined, undefined]],
    ['first runs', false, false, ['ERR_EXISTS', undefined]],
  ])('of two %s, one wins whole', async (_, force, isTaken, codes) => {
    const root = quickFolder()
    for (const round of upTo(10)) {
      const set = await stored(join(root, `${round}`))
      if (!isTaken) for (const path of set.paths) rmSync(path)
      const write = () => Promise.allSettled([NEW, VERSIONS[2]].map((bytes) => set.write(bytes, { force })))
      const results = await withInterference(interfere, write)
      expect(results.map(({ reason }) => reason?.code).sort()).toEqual(codes)
      const { id, status } = await verifyFiles(set.places)
      expect([results.some(({ value }) => value?.id === id), status, set.names().length]).toEqual([true, 'intact', 6])
    }
  })
})

test('a reader finds the old version while a writer stands still half way', async () => {
  const set = await stored()
  const found = []
  let [renames, reading] = [0, undefined]
  const hold = (call, path) => {
    if (call !== 'rename' || !path.endsWith('.tmp') || ++renames <= 3) return undefined
    reading ??= READERS['by its paths'](api, set).then((bytes) => found.push(bytes))
    return reading
  }
  await withInterference(hold, () => set.write(NEW))
  expectSame(found[0], OLD)
})

describe.each([
  ['files', ({ paths }) => paths.map(fileSource)],
  [
    'a web server',
    async ({ root, paths }) => {
      const server = await serve(root)
      return paths.map((path) => httpSource(server.url(path.slice(root.length + 1))))
    },
  ],
])('a set that was opened from %s, and then replaced,', (origin, sourcesOf) => {
  // `fetch` cannot connect under Wine.
  test.skipIf(isWindows && origin === 'a web server').each([1, 2, 3])(
    'by version %i, says so and is not called lost',
    async (version) => {
      const set = await stored()
      const opened = await openShards(await sourcesOf(set))
      await set.write(VERSIONS[version])
      expect(await opened.verify()).toMatchObject({ status: 'unknown', lost: [] })
      const error = await expectRejection(drain(opened.decode()), 'ERR_TOO_FEW_SHARDS', 'was replaced')
      expect([error.retryable, /lost|damaged/.test(error.message)]).toEqual([true, false])
    },
  )
})

test.each([4, 6])('%i shards that are replaced between the reads of their ends are not called lost', async (count) => {
  const set = await stored()
  const old = set.paths.map((path) => readFileSync(path))
  await set.write(NEW)
  const sources = set.paths.map((name, index) => {
    let bytes = old[index]
    async function read(into, offset) {
      const length = bytes.copy(into, 0, offset)
      if (index < count) bytes = readFileSync(name)
      return length
    }
    return { name, size: async () => bytes.length, read }
  })
  const reading = openShards(sources).then((opened) => drain(opened.decode()))
  expect(await outcomeOf(reading.then(Buffer.from), [NEW])).toBe(count === 6 ? 'read' : 'try again')
})

test('shards that are replaced between being measured and being read are not called damaged', async () => {
  const set = await stored()
  const old = set.paths.map((path) => readFileSync(path))
  await set.write(VERSIONS[3])
  const fresh = new Map(set.paths.slice(0, 4).map((path) => [path, readFileSync(path)]))
  for (const index of upTo(4)) writeFileSync(set.paths[index], old[index])
  const replace = (call, path) => {
    if (call !== 'open' || !fresh.has(path)) return
    writeFileSync(path, fresh.get(path))
    fresh.delete(path)
  }
  expect(await withInterference(replace, () => verifyFiles(set.paths))).toMatchObject({ status: 'intact' })
})

test('a reader that meets one replacement after another does not call the set absent', async () => {
  const set = await stored()
  let misses = 7 * set.paths.length
  // The files are set aside whenever the reader looks, and there is no lock whenever it asks.
  const hide = (call, path) => {
    if (call === 'stat' && set.paths.includes(path) && misses-- > 0) throw systemError('ENOENT')
  }
  expectSame(await withInterference(hide, () => READERS['by decodeFile on its paths'](api, set)), OLD)
})

test('sources that are kept give the new version as soon as it is stored', async () => {
  const set = await stored()
  const sources = set.paths.map(fileSource)
  for (const bytes of VERSIONS) {
    await set.write(bytes)
    expectSame(await drain((await openShards(sources)).decode()), bytes)
  }
})

test('processes that write one name at once leave one whole set', async () => {
  const dir = scratch({ one: OLD, two: NEW })
  const loop = async (file) => {
    for (const _ of upTo(3))
      expect(await dir.run(`encode ${file} --name f -k 2 -r 1 -o a -o b -f`)).toMatchObject({ status: 0 })
  }
  await Promise.all(['one', 'two'].map(loop))
  expect([(await verifyFiles(['a', 'b'].map(dir.path))).status, dir.list().length]).toEqual(['intact', 5])
})

test.each([
  ['removed', ({ places }) => removeFiles(places), 0],
  ['replaced', ({ write }) => write(NEW, { dataShards: 2 }), 4],
])('a repair adds no shard to a set that is %s meanwhile', async (_, change, count) => {
  const set = await stored()
  rmSync(set.paths[5])
  let isChanged = false
  const interfere = (call, path) => {
    if (call !== 'close' || !path.endsWith('.tmp') || isChanged) return undefined
    isChanged = true
    return change(set)
  }
  await expectRejection(
    withInterference(interfere, () => repairFiles(set.places)),
    'ERR_BUSY',
  )
  expect(set.names()).toHaveLength(count)
})

test('a lock that a run leaves to tell of hidden files has run out, though its process lives on', async () => {
  const set = await stored()
  const keepOld = (call, path) => call === 'unlink' && path.endsWith('.old') && Promise.reject(systemError('EIO'))
  await withInterference(keepOld, () => set.write(NEW))
  expect(readFileSync(join(set.places[0], '.f.ac-lock'), 'utf8')).toMatch(/\.tmp 0$/)
})

test('a forced run clears the temporary files of one that was killed as it held the lock', async () => {
  const dir = scratch({ f: NEW })
  const set = await stored(dir.path())
  dir.write(
    'kill.cjs',
    `require('fs').promises.rename = () => process.kill(process.pid, 'SIGKILL')
     require('module').syncBuiltinESMExports()`,
  )
  const args = ['-r', './kill.cjs', CLI, 'encode', 'f', '-f', '-oa', '-ob', '-oc']
  await launch(process.execPath, args, { cwd: dir.path() }).finished
  const hidden = () => dir.list().filter((name) => name.includes('/.'))
  expect(hidden()).toEqual(expect.arrayContaining([expect.stringMatching(/\.tmp$/), 'a/.f.ac-lock']))
  await set.write(NEW)
  expect(hidden()).toEqual([])
})

describe("another machine's lock", () => {
  const lockAt = (time) => `.arraycodes-${'0'.repeat(32)}.tmp ${time}`

  test.each([
    ['that has not been renewed for a minute', () => lockAt(Date.now() - 61_000)],
    ['that a power cut has emptied', () => ''],
  ])('%s is taken over', async (_, content) => {
    const dir = scratch()
    const set = await stored(dir.path())
    dir.write('b/.f.ac-lock', content())
    await set.write(NEW)
    expect(set.names()).toHaveLength(6)
  })

  test('that is fresh is waited for, and then the run gives way', async () => {
    const dir = scratch()
    const set = await stored(dir.path())
    dir.write('b/.f.ac-lock', lockAt(Date.now()))
    const before = dir.snapshot()
    let time = performance.now()
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => (time += 20))
    onTestFinished(() => clock.mockRestore())
    for (const force of [true, false])
      expect((await expectRejection(set.write(NEW, { force }), 'ERR_BUSY')).retryable).toBe(true)
    await repairFiles(set.places)
    expect(dir.snapshot()).toEqual(before)
  })
})

test('after a release without locks was killed with all shards set aside, the next set is the one that is read', async () => {
  const set = await stored()
  const successor = '0'.repeat(32)
  for (const [index, path] of set.paths.entries()) {
    renameSync(path, join(dirname(path), setAsideName('f', successor, index)))
    writeFileSync(join(dirname(path), markerName('f', successor)), '')
  }
  await set.write(NEW, { force: false })
  expectSame(await READERS['by decodeFile'](api, set), NEW)
  expect(await decodeFile(set.places, `${set.output}-old`, { set: set.id })).toMatchObject({ id: set.id })
})

// It needs a disk that counts as local, where first writes take no lock.
test.skipIf(isWindows)('a run that fails leaves its shards if another has completed the set from them', async () => {
  const dir = scratch({ f: OLD })
  const options = { dataShards: 2, parityShards: 1, directories: ['a', 'b', 'c'].map(dir.path) }
  let second
  const failLast = (call, path) => {
    if (second || call !== 'link' || basename(dirname(path)) !== 'c') return undefined
    second = expect
      .poll(() => existsSync(dir.path('b/f.01.shard')), { timeout: 10_000 })
      .toBe(true)
      .then(() => encodeFile(dir.path('f'), options))
    return second.then(() => Promise.reject(systemError('EEXIST')))
  }
  const failSync = (call, path) => {
    if (call === 'sync' && basename(path) === 'a' && existsSync(dir.path('c/f.02.shard'))) throw systemError('EIO')
    return failLast(call, path)
  }
  await expectRejection(
    withInterference(failSync, () => encodeFile(dir.path('f'), options)),
    'ERR_IO',
  )
  expect([(await second).repaired.length, (await verifyFiles(options.directories)).status]).toEqual([1, 'intact'])
})

test('in a bucket, readers get one version or are told to try again, and two writers both get through', async () => {
  const s3 = await mockS3()
  const output = scratch().path('out')
  const write = (bytes) =>
    encodeFile(bytes, { ...CODE, dataShards: 2, parityShards: 1, directories: [s3.place], force: true })
  await write(OLD)
  let isWriting = true
  const writing = Promise.all(VERSIONS.map(write)).finally(() => {
    isWriting = false
  })
  const paths = upTo(3).map((index) => s3.at(`bucket/f.0${index}.shard`))
  while (isWriting)
    for (const places of [[s3.place], paths])
      await outcomeOf(READERS['by decodeFile'](api, { places, output }), VERSIONS)
  await writing
  expect([(await verifyFiles([s3.place])).status, s3.names().length]).toEqual(['intact', 3])
})
