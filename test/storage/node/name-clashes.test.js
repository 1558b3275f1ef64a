// Places that take two names for one: nothing is overwritten unasked, and the clash is named.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { decodeAll, decodeFile, encodeAll, encodeFile, verifyAll, verifyFiles } from 'arraycodes/node'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { foldNames } from '../../simulation/folding.js'
import { mountExfat } from '../../support/exfat.js'
import { mockS3 } from '../../support/s3-mock.js'
import { bytesOf, expectRejection } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf } from '../../support/trees.js'

const CODE = { dataShards: 2, parityShards: 1 }
const large = bytesOf(300_000)
const exfat = mountExfat()
afterAll(() => exfat?.unmount())

const encodeTree = (dir, directories, options) => encodeAll([dir.path('in')], { ...CODE, directories, ...options })
const clashesAmong = (outcomes) => outcomes.flatMap(({ error }) => error?.message ?? [])

async function restored(dir, places) {
  const output = mkdtempSync(dir.path('out'))
  expect(clashesAmong(await outcomesOf(decodeAll(places, output)))).toEqual([])
  return contentsOf(dir, `${output.slice(dir.path().length + 1)}/in`)
}

function simulatedDisk(dir) {
  mkdirSync(dir.path('disk'))
  onTestFinished(foldNames([dir.path('disk')]))
  return dir.path('disk')
}

const CASE = [
  ['Makefile', 'makefile'],
  ['Docs/a', 'docs/a'],
  ['Docs/a', 'docs/b'],
]
const OTHERS = [
  ['e\u0301', '\u00e9'],
  ['v/a', 'v./a'],
]

describe.skipIf(process.platform !== 'linux').each([
  ['a simulated disk', true, simulatedDisk, [...CASE, ...OTHERS]],
  ['exFAT', exfat, () => mkdtempSync(join(exfat.path, 'd')), CASE],
])('on %s', (_, isThere, diskFor, pairs) => {
  const each = (cases) => test.skipIf(!isThere).each(cases)

  each(pairs)('of %s and %s one is stored, and stays so even with force', async (first, second) => {
    const dir = scratchTree({ [`in/${first}`]: large, [`in/${second}`]: 'second', 'in/z': 'z' })
    const places = [diskFor(dir), dir.path('plain')]
    const { [second]: __, ...expected } = contentsOf(dir, 'in')
    for (const force of [false, false, true]) {
      const outcomes = await outcomesOf(encodeTree(dir, places, { force }))
      expect(clashesAmong(outcomes)).toEqual([expect.stringContaining(`clashes with "${first.split('/')[0]}"`)])
      expect(await restored(dir, places)).toEqual(expected)
    }
  })

  each(pairs)('of %s and %s one is restored, even with force', async (first, second) => {
    const dir = scratchTree({ [`in/${first}`]: large, [`in/${second}`]: 'second', 'in/z': 'z' })
    await outcomesOf(encodeTree(dir, [dir.path('o')]))
    const output = diskFor(dir)
    for (const force of [false, true]) {
      const outcomes = await outcomesOf(decodeAll([dir.path('o')], output, { force }))
      expect(clashesAmong(outcomes)).toEqual([expect.stringContaining('clashes with')])
      expect([readFileSync(join(output, 'in', first)).equals(large), readdirSync(join(output, 'in')).length]).toEqual([
        true,
        2,
      ])
    }
  })

  each([
    ['a.txt', 'a.txt', 'A.txt', 'ERR_EXISTS'],
    ['docs/a', 'docs', 'Docs', 'unchanged'],
  ])('after %s is renamed, force stores it under its new name', async (file, from, to, status) => {
    const dir = scratchTree({ [`in/${file}`]: 'text' })
    const places = [diskFor(dir)]
    await outcomesOf(encodeTree(dir, places))
    renameSync(dir.path(`in/${from}`), dir.path(`in/${to}`))
    expect(Object.values(await statusesOf(encodeTree(dir, places)))).toEqual([status])
    expect(clashesAmong(await outcomesOf(encodeTree(dir, places, { force: true })))).toEqual([])
    expect(Object.values(await statusesOf(encodeTree(dir, places)))).toEqual(['unchanged'])
    expect(await restored(dir, places)).toEqual(contentsOf(dir, 'in'))
  })

  test.skipIf(!isThere)('a renamed file leaves no shard in a place that tells the names apart', async () => {
    const dir = scratchTree({ 'in/a.txt': 'text' })
    const places = [diskFor(dir), dir.path('plain')]
    await outcomesOf(encodeTree(dir, places))
    renameSync(dir.path('in/a.txt'), dir.path('in/A.txt'))
    await outcomesOf(encodeTree(dir, places, { force: true }))
    expect(await statusesOf(verifyAll(places))).toEqual({ 'in/A.txt': 'intact' })
  })

  test.skipIf(!isThere)('one file does not replace the set of another beside it', async () => {
    const dir = scratchTree({ Makefile: 'first', makefile: 'second' })
    const directories = [diskFor(dir)]
    await encodeFile(dir.path('Makefile'), { ...CODE, directories })
    for (const force of [false, true])
      await expectRejection(encodeFile(dir.path('makefile'), { ...CODE, directories, force }), 'ERR_EXISTS', 'clashes')
    await decodeFile(directories, dir.path('out'))
    expect(String(dir.read('out'))).toBe('first')
  })

  each([
    ['bytes', (dir) => dir.read('upload')],
    ['a file', (dir) => dir.path('upload')],
  ])('a name that is chosen for %s does not replace the set of another name', async (_, inputIn) => {
    const dir = scratchTree({ upload: 'second' })
    const options = { ...CODE, directories: [diskFor(dir)], force: true }
    await encodeFile(Buffer.from('first'), { ...options, name: 'Key' })
    await expectRejection(encodeFile(inputIn(dir), { ...options, name: 'key' }), 'ERR_EXISTS', 'clashes with "Key"')
    await decodeFile(options.directories, dir.path('out'))
    expect(String(dir.read('out'))).toBe('first')
  })

  test.skipIf(!isThere)('of two calls at once, one wins whole', async () => {
    const dir = scratchTree({})
    const directories = [diskFor(dir)]
    const noLinks = (call) => call === 'link' && Promise.reject(systemError('EPERM'))
    for (const i of upTo(10)) {
      const encode = (name) => encodeFile(Buffer.from(name), { ...CODE, name, directories })
      const results = await withInterference(noLinks, () => Promise.allSettled([`a${i}`, `A${i}`].map(encode)))
      expect(results.map(({ reason }) => reason?.code).sort()).toEqual(['ERR_EXISTS', undefined])
    }
    expect(Object.values(await statusesOf(verifyAll(directories)))).toEqual(Array(10).fill('intact'))
  })
})

test.skipIf(!exfat)('on exFAT, a first run that has claimed a name costs a forced run no shard', async () => {
  const options = { ...CODE, name: 'f', directories: [mkdtempSync(join(exfat.path, 'd'))] }
  let isClaimed = false
  let forcing
  // The forced run may have to wait for the first, so that is held up only for a while.
  const interfere = (call, path) => {
    if (call === 'open' && path.endsWith('f.00.shard')) isClaimed = true
    if (call !== 'rename' || !isClaimed || forcing) return undefined
    forcing = encodeFile(large, { ...options, force: true })
    return Promise.race([forcing, new Promise((resolve) => setTimeout(resolve, 500))])
  }
  await withInterference(interfere, () => encodeFile(bytesOf(10), options).catch(() => {}))
  const { id } = await forcing
  expect(await verifyFiles(options.directories)).toMatchObject({ id, status: 'intact' })
})

describe.skipIf(!exfat)('on exFAT, the command', () => {
  test('names a clash and a forbidden character, does not advise force, and goes on', async () => {
    const dir = scratchTree({ 'in/Makefile': 'a', 'in/makefile': 'b', 'in/a:b': 'c', 'in/why?/f': 'd', 'in/z': 'z' })
    const disk = mkdtempSync(join(exfat.path, 'd'))
    const { status, stdout, stderr } = await dir.run(['encode', 'in', '-k2', '-r1', '-o', disk])
    expect([status, stdout]).toEqual([3, expect.stringContaining('2 encoded, 3 failed')])
    expect(stderr).toMatch(/forbid the character ":".*clashes with "Makefile".*forbid the character "\?"/s)
    expect(stderr).not.toContain('--force')
  })
})

test.skipIf(process.platform === 'win32').each([
  ['first', ['in/a\\b'], ['in/a/b']],
  ['second', ['in/a/b'], ['in/a\\b']],
])(
  'a bucket that takes \\ for / keeps the file that was there, if the one with \\ came %s',
  async (_, [one], [two]) => {
    const s3 = await mockS3()
    s3.intercept = (call) => void Object.assign(call, { key: call.key.replaceAll('\\', '/') })
    const dir = scratchTree({ [one]: 'one' })
    await outcomesOf(encodeTree(dir, [s3.place]))
    expect(await statusesOf(encodeTree(dir, [s3.place]))).toEqual({ [one]: 'unchanged' })
    const before = s3.get('in/a/b.00.shard')
    mkdirSync(dir.path('in/a'), { recursive: true })
    dir.write(two, 'the other')
    const outcomes = await outcomesOf(encodeTree(dir, [s3.place], { force: true }))
    expect([clashesAmong(outcomes), s3.get('in/a/b.00.shard')]).toEqual([[expect.stringContaining('clashes')], before])
  },
)
