import { execFileSync } from 'node:child_process'
import { mkdirSync, renameSync, statSync, utimesSync } from 'node:fs'
import { Readable } from 'node:stream'
import { decodeFile, encodeAll, encodeFile, removeFiles, repairFiles } from 'arraycodes/node'
import { encodeShards, encodeStream } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { launch, scratch } from '../../support/disk.js'
import { bytesOf, collector, expectRejection, expectSame, sourcesOf, streamsOf } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { outcomesOf, scratchTree } from '../../support/trees.js'

const [OLD, NEW] = [bytesOf(3000, 1), bytesOf(3001, 2)]

async function stored(dataShards, parityShards, count) {
  const dir = scratch()
  const places = upTo(count).map((i) => dir.path(`d${i}`))
  const write = (input, options) =>
    encodeFile(input, { dataShards, parityShards, name: 'f', directories: places, force: true, ...options })
  async function read(from = places) {
    await decodeFile(from, dir.path('out'), { force: true })
    return dir.read('out')
  }
  return { dir, places, write, read, ...(await write(OLD)) }
}

describe('whichever of k and r is not given', () => {
  test.each([
    ['ab', {}, 3, 3],
    ['abc', {}, 6, 3],
    ['abcde', {}, 10, 3],
    ['aab', {}, 1, 3],
    ['abc', { dataShards: 10 }, 10, 5],
    ['abc', { parityShards: 2 }, 4, 2],
    ['abc', { family: 'evenodd-plus' }, 4, 2],
    ['ab', { family: 'weak-optimal' }, 4, 4],
  ])('is chosen so that any of %s may be lost, with %j', async (names, options, dataShards, parityShards) => {
    const dir = scratch()
    const directories = [...names].map(dir.path)
    expect(await encodeFile(OLD, { ...options, name: 'f', directories })).toMatchObject({
      params: { dataShards, parityShards },
      warnings: [],
    })
    await decodeFile(
      directories.filter((place) => place !== directories[0]),
      dir.path('out'),
    )
    expectSame(dir.read('out'), OLD)
  })

  test('is chosen by the command, and is 10 and 3 for one place', async () => {
    const dir = scratch({ f: OLD })
    expect(await dir.run('encode f -o a -o b -o c')).toMatchObject({ status: 0, stderr: '' })
    dir.remove('a')
    expect((await dir.run('decode b c -o -')).bytes).toEqual(OLD)
    expect((await dir.run('encode f -o x -o ./x')).stdout).toMatch('k=10, r=3')
  })

  test('is an error if no such code can survive', async () => {
    const dir = scratch()
    await expectRejection(
      encodeFile(OLD, { family: 'star', dataShards: 10, name: 'f', directories: ['a', 'b'].map(dir.path) }),
      'ERR_OPTION',
      'any one of 2 places',
    )
    expect(dir.list()).toEqual([])
  })

  test.each([
    [{ dataShards: 10, parityShards: 3 }, {}],
    [
      { dataShards: 2, parityShards: 9, family: 'blaum-roth' },
      { dataShards: 2, parityShards: 9 },
    ],
  ])('leaves a set of %j as it is in a second run with %j', async (first, second) => {
    const dir = scratchTree({ 'in/f': OLD })
    const run = (options) =>
      outcomesOf(encodeAll([dir.path('in')], { ...options, directories: ['a', 'b', 'c'].map(dir.path) }))
    const [{ id }] = await run(first)
    for (const force of [false, true])
      expect(await run({ ...second, force })).toMatchObject([{ id, status: 'unchanged', warnings: [] }])
  })
})

describe('a stream that gives nothing', () => {
  const spent = async () => {
    const generator = (async function* () {
      yield NEW
    })()
    for await (const _ of generator);
    return generator
  }

  test.each([
    ['a spent generator', spent],
    ['an empty Readable', () => Readable.from([])],
    ['an empty web stream', () => new Blob([]).stream()],
  ])('does not replace a set that has bytes, as %s', async (_, make) => {
    const set = await stored(2, 1, 3)
    await expectRejection(set.write(await make()), 'ERR_OPTION', 'gave no bytes')
    expectSame(await set.read(), OLD)
    expect(set.dir.list()).toHaveLength(4)
    expect(await set.write(await make(), { size: 0 })).toMatchObject({ length: 0 })
    expect(await set.write(await make())).toMatchObject({ length: 0 })
  })

  test('is refused where size promised some', async () => {
    const outputs = upTo(2).map(collector)
    await expectRejection(
      encodeStream(await spent(), streamsOf(outputs), { dataShards: 1, parityShards: 1, size: 5 }),
      'ERR_OPTION',
      'size promised 5',
    )
    expect(outputs.map(({ state }) => state)).toEqual(['aborted', 'aborted'])
  })

  test('is refused on standard input, unlike an empty file or array', async () => {
    const set = await stored(1, 1, 1)
    expect(await set.dir.run('encode - --name f --force -o d0', '')).toMatchObject({
      status: 3,
      stderr: expect.stringMatching('gave no bytes'),
    })
    expectSame(await set.read(), OLD)
    set.dir.write('empty', '')
    for (const input of [set.dir.path('empty'), new Uint8Array(0)]) {
      await set.write(OLD)
      expect(await set.write(input)).toMatchObject({ length: 0 })
    }
  })
})

test('a removal is incomplete for as long as a disk that could bring the file back is not mounted', async () => {
  const { dir, places } = await stored(2, 2, 2)
  renameSync(places[1], dir.path('away'))
  mkdirSync(places[1])
  for (const _ of upTo(2))
    expect((await expectRejection(removeFiles(places), 'ERR_IO', 'held nothing')).retryable).toBe(true)
  dir.remove('d1')
  renameSync(dir.path('away'), places[1])
  expect([(await removeFiles(places)).removed.length, dir.list()]).toEqual([2, []])
})

test('a removal is complete if what the empty place could hold is too little', async () => {
  const { dir, places } = await stored(4, 2, 3)
  dir.remove('d2')
  expect([(await removeFiles(places)).removed.length, dir.list()]).toEqual([4, []])
})

describe('a replacement with minShards', () => {
  const failing =
    (places, calls, ending = '') =>
    (call, path) =>
      (!calls || calls.includes(call)) &&
      places.some((place) => path.startsWith(place)) &&
      path.endsWith(ending) &&
      Promise.reject(systemError('ENOSPC'))

  test.each([
    ['are down', undefined],
    ['take no file', ['open']],
    ['take no lock', ['link']],
    ['take no rename', ['rename']],
  ])('is refused if places that %s could hold k old shards', async (_, calls) => {
    const set = await stored(2, 2, 4)
    const fail = failing(set.places.slice(2), calls)
    // Without links, the lock's name is claimed by opening it.
    const interfere = (call, path) =>
      fail(call, path) || (calls?.[0] === 'link' && failing(set.places.slice(2), ['open'], '.ac-lock')(call, path))
    const error = await expectRejection(
      withInterference(interfere, () => set.write(NEW, { minShards: 2 })),
      'ERR_IO',
      'bring the old version back',
    )
    expect(error.retryable).toBe(true)
    for (const from of [set.places, set.places.slice(0, 2), set.places.slice(2)]) expectSame(await set.read(from), OLD)
  })

  test('goes on without a disk that has room for the shard but not for the lock', async () => {
    const set = await stored(4, 2, 6)
    let opened = 0
    const fill = (call, path) =>
      call === 'open' &&
      path.startsWith(set.places[0]) &&
      path.endsWith('.tmp') &&
      ++opened > 1 &&
      Promise.reject(systemError('ENOSPC'))
    const { failed } = await withInterference(fill, () => set.write(NEW, { minShards: 5 }))
    expect(failed).toEqual([{ index: 0, reason: expect.stringContaining('.ac-lock') }])
    expectSame(await set.read(), NEW)
  })
})

test("a repair of sources of one's own asks for directories", async () => {
  const sources = sourcesOf((await encodeShards(OLD, { dataShards: 2, parityShards: 1 })).slice(1))
  await expectRejection(repairFiles(sources), 'ERR_OPTION', 'directories')
  expect((await repairFiles(sources, { directories: [scratch().path()] })).repaired).toHaveLength(1)
})

test.skipIf(process.platform === 'win32').each(['a\tb', 'a\u200cb', "it's\n\\ $x %s!"])(
  'the advised restore command brings %j back under that name',
  async (name) => {
    const dir = scratch({ [name]: OLD })
    utimesSync(dir.path(name), 5, 5)
    await dir.run(['encode', name, '-o', 'shards\t1'])
    dir.flip(name, 7)
    utimesSync(dir.path(name), 5, 5)
    const [command] = /arraycodes decode .*/.exec(
      (await dir.run(['encode', name, '-o', 'shards\t1', '--checksum'])).stderr,
    )
    expect((await dir.shell(command)).status).toBe(0)
    expectSame(dir.read(name), OLD)
    expect(statSync(dir.path(name)).mtimeMs).toBe(5000)
  },
)

test('failed stays when the result of encodeStream is spread or serialised', async () => {
  const result = await encodeStream(OLD, streamsOf(upTo(2).map(collector)), { dataShards: 1, parityShards: 1 })
  expect([{ ...result }.failed, JSON.parse(JSON.stringify(result)).failed]).toEqual([[], []])
})

describe('a limit', () => {
  test('refuses a plan of too many reads, in little memory', () => {
    const script = `
      const codec = require('arraycodes').createCodec({ dataShards: 4, parityShards: 2 })
      try { codec.planRepair(0, { shardSize: 2 ** 30, seekCost: 0 }) } catch ({ code }) { console.log(code) }`
    expect(String(execFileSync(process.execPath, ['--max-old-space-size=32', '-e', script]))).toBe('ERR_LIMIT\n')
  })

  test('refuses shard files that no memory can hold', () =>
    expectRejection(
      encodeShards(new Uint8Array(200e6), { dataShards: 4, parityShards: 2, chunkSize: 1 }),
      'ERR_LIMIT',
      'chunkSize',
    ))

  test.skipIf(process.platform === 'win32')(
    'on descriptors does not hold up an abort',
    async () => {
      const { dir, places } = await stored(2, 1, 1)
      const script = `
      import { openSync } from 'node:fs'
      import { decodeFile, encodeAll, encodeFile, verifyFiles } from 'arraycodes/node'
      const [place, root] = process.argv.slice(1)
      const code = { dataShards: 1, parityShards: 1, directories: [root] }
      try { for (;;) openSync('/dev/null') } catch {}
      const calls = [
        (signal) => verifyFiles([place], { signal }),
        (signal) => decodeFile([place], root + '/out', { signal, set: 'f' }),
        (signal) => encodeFile(Buffer.of(1), { ...code, name: 'g', signal }),
        (signal) => encodeFile(place + '/f.00.shard', { ...code, signal }),
        (signal) => encodeAll([place], { ...code, signal }).next(),
      ]
      for (const call of calls) {
        const controller = new AbortController()
        setTimeout(() => controller.abort('stop'), 50)
        process.stdout.write(await call(controller.signal).catch(String))
      }`
      const line = 'ulimit -n 64; exec "$0" --input-type=module -e "$@"'
      expect(await launch('sh', ['-c', line, process.execPath, script, places[0], dir.path()]).finished).toMatchObject({
        stdout: 'stop'.repeat(5),
        status: 0,
      })
    },
    20_000,
  )
})
