// What is stored is what the user meant, and comes back to no more readers than it had.
import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, createReadStream, readdirSync, renameSync, statSync, symlinkSync } from 'node:fs'
import { PassThrough, Readable } from 'node:stream'
import { decodeAll, decodeFile, encodeAll, encodeFile, repairAll } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { forged, rewriting } from '../../support/format-model.js'
import { serve } from '../../support/servers.js'
import { bytesOf, drain, expectRejection } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf } from '../../support/trees.js'

const CODE = { dataShards: 2, parityShards: 1 }
const data = bytesOf(5000)
/** Too large for the short cuts. */
const large = bytesOf(300_000)
const encodeTree = (dir, options, input = 'in') =>
  statusesOf(encodeAll([`${dir.path()}/${input}`], { ...CODE, directories: [dir.path('o')], ...options }))

describe('a stream', () => {
  const web = () => ReadableStream.from([data.subarray(0, 10), data.subarray(10)])
  const node = () => Readable.from([data.subarray(0, 10), data.subarray(10)])
  async function* generator() {
    yield data
  }
  const failOn = (input) =>
    expectRejection(
      encodeFile(input, { ...CODE, name: 'f', directories: [scratchTree({ f: '' }).path('f')] }),
      'ERR_IO',
    )
  const usedBy = (make, use) => async () => {
    const stream = make()
    await use(stream)
    return stream
  }
  async function readPieces(stream, count) {
    const reader = stream.getReader()
    for (const _ of upTo(count)) await reader.read()
    reader.releaseLock()
  }
  const encode = (dir, input) => encodeFile(input, { ...CODE, name: 'f', directories: [dir.path()], force: true })

  test.each([
    ['that was cancelled', usedBy(web, (stream) => stream.cancel())],
    ['that was read to its end', usedBy(web, drain)],
    ['whose last piece was taken', usedBy(web, (stream) => readPieces(stream, 2))],
    ["of Node's that was read to its end", usedBy(node, drain)],
    ['from a generator that a failed call has closed', usedBy(generator, (stream) => failOn(stream))],
    ["of Node's that flowed away", usedBy(node, (stream) => new Promise((done) => stream.resume().on('end', done)))],
  ])('%s is refused, and replaces nothing', async (_, used) => {
    const dir = scratchTree({})
    await encode(dir, data)
    const before = dir.snapshot()
    await expectRejection(encode(dir, await used()), 'ERR_OPTION', 'cancelled, or read to its end')
    expect(dir.snapshot()).toEqual(before)
  })

  test.each([
    ['whose head was read', usedBy(web, (stream) => readPieces(stream, 1)), 4990],
    ["of Node's whose head was read", usedBy(node, (stream) => stream.read()), 4990],
    ['that is new and empty', () => ReadableStream.from([]), 0],
    ["of Node's that is new and empty", () => Readable.from([]), 0],
  ])('%s is stored', async (_, make, length) =>
    expect((await encode(scratchTree({}), await make())).length).toBe(length),
  )

  describe.each([
    ['a listener for its data', (stream, seen) => stream.on('data', (piece) => seen.push(piece))],
    ['a pipe', (stream, seen) => stream.pipe(new PassThrough()).on('data', (piece) => seen.push(piece))],
  ])("of Node's that has %s", (_, tap) => {
    test.each(['before', 'after'])('from %s the call is stored whole, and that gets it all too', async (when) => {
      for (const bytes of [data, large]) {
        const dir = scratchTree({ in: bytes })
        const [stream, seen] = [createReadStream(dir.path('in')), []]
        if (when === 'before') tap(stream, seen)
        const encoding = encode(dir, stream)
        if (when === 'after') tap(stream, seen)
        expect([(await encoding).length, Buffer.concat(seen).length]).toEqual([bytes.length, bytes.length])
      }
    })

    test('loses no bytes that are ready at once', async () => {
      const [stream, seen] = [Readable.from([data, data]), []]
      tap(stream, seen)
      const { length } = await encode(scratchTree({}), stream)
      expect([length, Buffer.concat(seen).length]).toEqual([2 * data.length, 2 * data.length])
    })

    test('may be empty', async () => {
      const stream = Readable.from([])
      tap(stream, [])
      expect(await encode(scratchTree({}), stream)).toMatchObject({ length: 0 })
    })

    test('flows on if the options are refused', async () => {
      const [stream, seen] = [Readable.from([data, data]), []]
      tap(stream, seen)
      const options = { dataShards: 0, name: 'f', directories: [scratchTree({}).path()] }
      await expectRejection(encodeFile(stream, options), 'ERR_OPTION')
      await expect.poll(() => Buffer.concat(seen).length).toBe(2 * data.length)
    })
  })
})

describe.skipIf(process.platform === 'win32')('on POSIX', () => {
  test('".." after a link leads where the system says, for inputs, places and outputs', async () => {
    const dir = scratchTree({ 'far/docs/f': 'meant', 'far/docs/g': large, 'far/in/x': '', 'docs/f': 'not meant' })
    symlinkSync('far/in', dir.path('link'))
    const beyond = (name) => `${dir.path('link')}/../${name}`
    const directories = [beyond('o'), dir.path('p'), beyond('q')]
    await outcomesOf(encodeAll([beyond('docs')], { ...CODE, directories }))
    await encodeFile(beyond('docs/f'), CODE)
    dir.remove('far/o')
    await outcomesOf(repairAll(directories))
    await outcomesOf(decodeAll([beyond('o'), beyond('q')], beyond('out')))
    await decodeFile([beyond('docs')], beyond('single'))
    expect(contentsOf(dir, 'far/out/docs')).toEqual({ f: btoa('meant'), g: large.toString('base64') })
    expect([String(dir.read('far/single')), readdirSync(dir.path())]).toEqual(['meant', ['docs', 'far', 'link', 'p']])
  })

  describe.each([
    ['small', 'mine'],
    ['large', large],
  ])('a %s file that is swapped during the run', (_, content) => {
    test.each([
      ['for a pipe', 'in/z/f', (path) => execFileSync('mkfifo', [path]), 'not a regular file'],
      ['for a link', 'in/z/f', (path) => symlinkSync('../../secret/f', path), 'a link'],
      ['with its folder for a link', 'in/z', (path) => symlinkSync('../secret', path), 'a link'],
    ])('%s is passed over', async (_, name, make, reason) => {
      const earlier = Object.fromEntries(upTo(30).map((i) => [`in/z/${i}`, '']))
      const dir = scratchTree({ ...earlier, 'in/z/f': content, 'secret/f': content })
      const run = encodeAll([dir.path('in')], { ...CODE, directories: [dir.path('o')] })
      await run.next()
      renameSync(dir.path(name), dir.path('gone'))
      make(dir.path(name))
      expect((await outcomesOf(run)).at(-1)).toEqual({ path: 'in/z/f', status: 'skipped', reason })
    })
  })

  test('names of up to 255 bytes come back whole, and get second runs and repairs', async () => {
    const names = ['x'.repeat(246), 'x'.repeat(247), `${'x'.repeat(254)}a`, `${'x'.repeat(254)}b`, '語'.repeat(85)]
    const dir = scratchTree(Object.fromEntries(names.map((name, i) => [`in/${name}`, i % 2 ? large : name])))
    const all = (status) => Object.fromEntries(names.map((name) => [`in/${name}`, status]))
    expect(await encodeTree(dir)).toEqual(all('encoded'))
    expect(await encodeTree(dir)).toEqual(all('unchanged'))
    const firsts = dir.list().filter((name) => name.endsWith('.00.shard'))
    expect(firsts).toContain(`o/in/${names[0]}.00.shard`)
    for (const name of firsts) dir.write(name, 'a stranger, so that the new shard needs another name')
    expect(await statusesOf(repairAll([dir.path('o')]))).toEqual(all('done'))
    expect(await encodeTree(dir)).toEqual(all('unchanged'))
    for (const name of names) dir.write(`in/${name}`, `new ${name}`)
    expect(await encodeTree(dir, { force: true })).toEqual(all('replaced'))
    await outcomesOf(decodeAll([dir.path('o')], dir.path('out')))
    expect([contentsOf(dir, 'out/in'), readdirSync(dir.path('o/in')).length]).toEqual([contentsOf(dir, 'in'), 15])
  })

  test('a long name in a label that is not the one behind the file names is not used', async () => {
    const name = `aaaaaa${'x'.repeat(249)}`
    const dir = scratchTree({ [`in/${name}`]: 'f' })
    await encodeTree(dir)
    const files = readdirSync(dir.path('o/in'))
    for (const file of files) dir.write(`o/in/${file}`, forged(dir.read(`o/in/${file}`), rewriting('aaaaaa', '../../')))
    await outcomesOf(decodeAll([dir.path('o')], dir.path('out')))
    expect(Object.keys(contentsOf(dir, 'out'))).toEqual([`in/${files[0].replace('.00.shard', '')}`])
  })

  const modeOf = (dir) => (name) => statSync(dir.path(name)).mode & 0o777

  test('a closed folder stays closed: among the shards, after a repair, and when it is restored', async () => {
    const dir = scratchTree({
      'in/private/open/f': 'f',
      'in/private/open/g': large,
      'in/team/f': 'f',
      'in/later/f': 'f',
    })
    chmodSync(dir.path('in/private'), 0o700)
    chmodSync(dir.path('in/team'), 0o750)
    const directories = ['a', 'b', 'c'].map(dir.path)
    await encodeTree(dir, { directories })
    chmodSync(dir.path('in/later'), 0o700)
    await encodeTree(dir, { directories })
    dir.remove('b')
    await outcomesOf(repairAll(directories))
    await outcomesOf(decodeAll(directories, dir.path('out')))
    const modesBelow = (top) => ['in', 'in/private', 'in/team', 'in/later'].map((name) => modeOf(dir)(`${top}/${name}`))
    for (const top of ['a', 'b', 'out']) expect(modesBelow(top), top).toEqual(modesBelow('.'))

    // As in a bucket, which has no modes.
    execFileSync('chmod', ['-R', 'a+rX', ...directories])
    await outcomesOf(decodeAll(directories, dir.path('again')))
    await outcomesOf(
      decodeAll(
        directories.map((place) => `${place}/in/private/open`),
        dir.path('part'),
      ),
    )
    expect(['again/in/private', 'again/in/team', 'part'].map(modeOf(dir))).toEqual([0o700, 0o750, 0o700])
  })

  test('what is in a closed folder that is given as "." gets closed shards', async () => {
    const dir = scratchTree({ 'in/f': 'f', 'in/sub/g': large, 'o/there': '' })
    chmodSync(dir.path('in'), 0o700)
    await encodeTree(dir, {}, 'in/.')
    expect(['o/f.00.shard', 'o/sub/g.00.shard'].map(modeOf(dir))).toEqual([0o600, 0o600])
  })

  test('a private file is private when it is decoded from a server', async () => {
    const dir = scratchTree({ 'in/f': data })
    chmodSync(dir.path('in/f'), 0o600)
    await encodeTree(dir)
    const server = await serve(dir.path('o/in'))
    await decodeFile(['f.00.shard', 'f.02.shard'].map(server.url), dir.path('out'))
    expect(modeOf(dir)('out')).toBe(0o600)
  })

  describe.runIf(process.getuid?.() === 0)('the rights of a group', () => {
    const GROUP = 5678
    async function resultsWith(mode, interfere) {
      const dir = scratchTree({ 'in/small': 'f', 'in/large': large })
      for (const name of ['in', 'in/small', 'in/large']) {
        chownSync(dir.path(name), 0, GROUP)
        chmodSync(dir.path(name), name === 'in' ? 0o750 : mode)
      }
      await withInterference(interfere, async () => {
        await encodeTree(dir)
        await encodeFile(dir.path('in/small'), { ...CODE, directories: [dir.path('single')] })
        await outcomesOf(decodeAll([dir.path('o')], dir.path('out')))
        await decodeFile([dir.path('single')], dir.path('plain'))
      })
      const factsOf = (name) => `${modeOf(dir)(name).toString(8)} ${statSync(dir.path(name)).gid}`
      const files = ['o/in/small.00.shard', 'o/in/large.02.shard', 'single/small.01.shard', 'out/in/small', 'plain']
      return [files, ['o/in', 'out/in']].map((names) => [...new Set(names.map(factsOf))])
    }

    test('go to that group', async () => {
      expect(await resultsWith(0o640, () => {})).toEqual([[`640 ${GROUP}`], [`750 ${GROUP}`]])
    })

    test('follow the file to another group, and are not given to the folders that a repair makes', async () => {
      const dir = scratchTree({ 'in/f': 'f' })
      const directories = ['a', 'b', 'c'].map(dir.path)
      chmodSync(dir.path('in/f'), 0o640)
      await encodeTree(dir, { directories })
      chownSync(dir.path('in/f'), 0, GROUP)
      expect(await encodeTree(dir, { directories })).toEqual({ 'in/f': 'ERR_EXISTS' })
      await encodeTree(dir, { directories, force: true })
      dir.remove('b')
      await outcomesOf(repairAll(directories))
      expect(['b', 'b/in', 'b/in/f.01.shard'].map((name) => statSync(dir.path(name)).gid)).toEqual([0, 0, GROUP])
    })

    test.each([0o640, 0o604])('are dropped if it cannot be given a file of mode %o', async (mode) => {
      const refuse = (call) => {
        if (call === 'chown') throw systemError('EPERM')
      }
      expect(await resultsWith(mode, refuse)).toEqual([['600 0'], ['700 0']])
    })
  })
})
