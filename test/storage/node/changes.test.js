// What a second run takes for a change, and what it does then.
import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, symlinkSync, utimesSync } from 'node:fs'
import { decodeAll, decodeFile, encodeAll, encodeFile, verifyAll, verifyFiles } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { bytesOf, expectRejection, expectSame } from '../../support/shard-sets.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, writeTree } from '../../support/trees.js'

const CODE = { dataShards: 2, parityShards: 1 }
const data = bytesOf(5000)
/** Too large for the short cuts. */
const large = bytesOf(300_000)
const encodeTree = (dir, options, input = 'in') =>
  statusesOf(encodeAll([`${dir.path()}/${input}`], { ...CODE, directories: [dir.path('o')], ...options }))

function failInPlaceC(_, path) {
  if (/[\\/]c([\\/]|$)/.test(path)) throw systemError('EIO')
}

describe('a second run', () => {
  test('takes a new mode for a change, and with checksum new bytes too', async () => {
    const dir = scratchTree({ 'in/bytes': data, 'in/large': large, 'in/mode': data, 'in/same': large })
    const backdate = () => {
      for (const name of ['in/bytes', 'in/large']) utimesSync(dir.path(name), 1e9, 1e9)
    }
    backdate()
    await encodeTree(dir)
    for (const name of ['in/bytes', 'in/large']) dir.flip(name, -7)
    backdate()
    chmodSync(dir.path('in/mode'), 0o400)
    const statuses = async (options) => Object.values(await encodeTree(dir, options))
    expect(await statuses()).toEqual(['unchanged', 'unchanged', 'ERR_EXISTS', 'unchanged'])
    expect(await statuses({ checksum: true })).toEqual([...Array(3).fill('ERR_EXISTS'), 'unchanged'])
    expect(await statuses({ checksum: true, force: true })).toEqual([...Array(3).fill('replaced'), 'unchanged'])
    expect(() => encodeAll(['in'], { ...CODE, checksum: 'yes' })).toThrow('checksum must be')
  })

  test('with force and checksum stores a file anew whose shards are damaged', async () => {
    const dir = scratchTree({ 'in/small': data, 'in/large': large, 'in/sound': data })
    await encodeTree(dir)
    for (const name of ['small', 'large']) dir.flip(`o/in/${name}.01.shard`, 1000)
    expect(await encodeTree(dir, { force: true, checksum: true })).toEqual({
      'in/small': 'replaced',
      'in/large': 'replaced',
      'in/sound': 'unchanged',
    })
    expect(Object.values(await statusesOf(verifyAll([dir.path('o')])))).toEqual(Array(3).fill('intact'))
  })

  test('warns that another code needs force', async () => {
    const dir = scratchTree({ 'in/small': data, 'in/large': large })
    await encodeTree(dir)
    const run = encodeAll([dir.path('in')], { dataShards: 3, parityShards: 2, directories: [dir.path('o')] })
    expect(await outcomesOf(run)).toMatchObject(
      Array(2).fill({ status: 'unchanged', warnings: [{ code: 'OTHER_CODE' }] }),
    )
  })

  test('of one whole set is refused, as its names are taken', async () => {
    const dir = scratchTree({ f: data })
    await encodeFile(dir.path('f'), CODE)
    await expectRejection(encodeFile(dir.path('f'), CODE), 'ERR_EXISTS', /already exists, with the same size and time/)
  })

  test('does not build on the shards of a run that began at the same time', async () => {
    const dir = scratchTree({ f: data })
    await encodeFile(dir.path('f'), { ...CODE, directories: [dir.path('other')] })
    const onProgress = () => dir.write('o/f.01.shard', dir.read('other/f.01.shard'))
    const run = encodeFile(dir.path('f'), { ...CODE, directories: [dir.path('o')], onProgress })
    await expectRejection(run, 'ERR_EXISTS', 'already exists')
    expect(readdirSync(dir.path('o'))).toEqual(['f.01.shard'])
  })

  test('fails if the shards that it counted on are taken away meanwhile, and the next run completes the set', async () => {
    const dir = scratchTree({ f: data })
    const options = { dataShards: 3, parityShards: 1, directories: [dir.path('o')] }
    await encodeFile(dir.path('f'), options)
    dir.remove('o/f.03.shard')
    const onProgress = () => {
      for (const index of [0, 1, 2]) dir.remove(`o/f.0${index}.shard`)
    }
    await expectRejection(encodeFile(dir.path('f'), { ...options, onProgress }), 'ERR_BUSY', 'removed shards')
    await encodeFile(dir.path('f'), options)
    expect(await verifyFiles([dir.path('o')])).toMatchObject({ status: 'intact' })
  })

  test.each([
    ['is no folder', (dir) => dir.write('c', ''), () => {}],
    ['fails', (dir) => mkdirSync(dir.path('c')), failInPlaceC],
  ])('with minShards goes on while a place %s, and puts its shards nowhere else', async (_, breakPlace, interfere) => {
    const dir = scratchTree({ 'in/small': data, 'in/large': large })
    const directories = ['a', 'b', 'c'].map(dir.path)
    await encodeTree(dir, { directories })
    dir.remove('c')
    breakPlace(dir)
    const before = dir.snapshot()
    const statuses = (minShards) =>
      withInterference(interfere, async () => Object.values(await encodeTree(dir, { directories, minShards })))
    expect([await statuses(2), await statuses(3), await statuses()]).toEqual(
      ['unchanged', 'ERR_IO', 'ERR_IO'].map((status) => [status, status]),
    )
    expect(dir.snapshot()).toEqual(before)
  })

  describe.each([
    ['a file that became a folder', { 'in/x': 'file' }, { 'in/x/a': 'a', 'in/x/b/c': large }],
    ['a folder that became a file', { 'in/x/a': 'a', 'in/x/b/c': large }, { 'in/x': 'file' }],
  ])('on %s', (_, earlier, later) => {
    async function changed() {
      const dir = scratchTree({ ...earlier, 'in/y': 'y' })
      await encodeTree(dir)
      dir.remove('in/x')
      return writeTree(dir, later)
    }

    test('fails, and with force removes what stands in its way', async () => {
      const dir = await changed()
      const before = dir.snapshot()
      expect([await encodeTree(dir), dir.snapshot()]).toEqual([{ 'in/x': 'ERR_EXISTS', 'in/y': 'unchanged' }, before])
      expect(Object.keys(await encodeTree(dir, { force: true }))).toEqual([...Object.keys(later), 'in/y'])
      expect(Object.values(await statusesOf(decodeAll([dir.path('o')], dir.path('out'))))).not.toContain(
        'ERR_MANY_SETS',
      )
      expect([contentsOf(dir, 'out/in'), existsSync(dir.path('o/in/x'))]).toEqual([
        contentsOf(dir, 'in'),
        !('in/x' in later),
      ])
    })

    test('keeps the old shards if the new cannot be written', async () => {
      const dir = await changed()
      const before = dir.snapshot()
      const full = (call) => {
        if (call === 'writev') throw systemError('ENOSPC')
      }
      dir.write(Object.keys(later).at(-1), large)
      expect(Object.values(await withInterference(full, () => encodeTree(dir, { force: true })))).toContain('ERR_IO')
      expect(dir.snapshot()).toMatchObject(
        Object.fromEntries(Object.entries(before).filter(([name]) => name.startsWith('o/'))),
      )
    })

    test('restores the new one, if too few shards of the old come back', async () => {
      const dir = scratchTree(earlier)
      const directories = ['a', 'b', 'c'].map(dir.path)
      await encodeTree(dir, { directories })
      dir.remove('in/x')
      await encodeTree(writeTree(dir, later), { directories: directories.with(0, dir.path('empty')), force: true })
      await outcomesOf(decodeAll(directories, dir.path('out')))
      expect(contentsOf(dir, 'out/in')).toEqual(contentsOf(dir, 'in'))
    })

    test('restores neither by chance, if a disk that missed the run brings the old one back', async () => {
      const dir = await changed()
      await encodeTree(dir, { directories: [dir.path('p')] })
      const { 'in/y': _, ...rest } = await statusesOf(decodeAll(['o', 'p'].map(dir.path), dir.path('out')))
      expect([Object.values(rest), existsSync(dir.path('out/in/x'))]).toEqual([Array(3).fill('ERR_MANY_SETS'), false])
    })
  })

  test.skipIf(process.platform === 'win32').each(['o/in/x', 'o/in/x/link'])(
    'on a folder that became a file removes the link %s, and not the sets behind it',
    async (link) => {
      const dir = scratchTree({ 'in/x/a': 'a', 'other/b': 'b' })
      await encodeTree(dir)
      await encodeTree(dir, { directories: [dir.path('far')] }, 'other')
      if (link === 'o/in/x') renameSync(dir.path(link), dir.path('far/other/moved'))
      symlinkSync(dir.path('far/other'), dir.path(link))
      const before = contentsOf(dir, 'far')
      dir.remove('in/x')
      dir.write('in/x', 'file')
      expect(await encodeTree(dir)).toEqual({ 'in/x': 'ERR_EXISTS' })
      await encodeTree(dir, { force: true })
      expect([await statusesOf(verifyAll([dir.path('o')])), contentsOf(dir, 'far')]).toEqual([
        { 'in/x': 'intact' },
        before,
      ])
    },
  )

  test('on one file that was a folder fails, unless its name was chosen', async () => {
    const dir = scratchTree({ 'x/a': 'a', y: 'y' })
    await encodeTree(dir, {}, 'x')
    const options = { ...CODE, directories: [dir.path('o')] }
    dir.remove('x')
    dir.write('x', data)
    await expectRejection(encodeFile(dir.path('x'), options), 'ERR_EXISTS', 'it was a folder')
    await encodeFile(dir.path('y'), { ...options, name: 'x', force: true })
    expect(Object.keys(await statusesOf(verifyAll([dir.path('o')])))).toEqual(['x', 'x/a'])
    await encodeFile(dir.path('x'), { ...options, force: true })
    expect(await statusesOf(verifyAll([dir.path('o')]))).toEqual({ x: 'intact' })
    await decodeFile([dir.path('o')], dir.path('out'))
    expectSame(dir.read('out'), data)
    expect((await verifyFiles([dir.path('o')])).warnings).toEqual([])
  })
})
