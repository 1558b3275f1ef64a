// Crowded places: the code that the warning advises, and the copies that a repair makes.
import { encodeFile, repairFiles } from 'arraycodes/node'
import { expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'

const code = (dataShards, parityShards, more) => ({ dataShards, parityShards, ...more })

async function warningsOf(options, places) {
  const directories = [...places].map(scratch().path)
  return (await encodeFile(Buffer.of(1), { ...options, name: 'f', directories })).warnings
}

test.each([
  [code(10, 3), 'abc', '-k 6 -r 3', code(6, 3)],
  [code(10, 2, { family: 'rdp', p: 11 }), 'abcd', '-k 6 -r 2', code(6, 2)],
  [code(3, 2, { shifts: [0, 2, 4] }), 'ab', '-k 2 -r 2 --shifts 0,2', code(2, 2, { shifts: [0, 2] })],
  [code(4, 2, { family: 'optimal-repair', helpers: 5 }), 'ab', '-k 2 -r 2 --helpers 3', code(2, 2, { helpers: 3 })],
  [code(10, 2, { family: 'evenodd-plus', tau: 2 }), 'abcde', '-k 8 -r 2 --tau 1', code(8, 2, { tau: 1 })],
  [code(4, 3, { family: 'weak-optimal' }), 'ab', '-k 4 -r 4', code(4, 4)],
  [code(4, 3, { family: 'weak-optimal', coupled: true }), 'ab', '-k 4 -r 5', code(4, 5)],
])('for %j in %s, %s is advised, and ends the warning', async (options, places, flags, advised) => {
  const [{ message }] = await warningsOf(options, places)
  const promise = `would survive the loss of any one of ${places.length} places`
  expect(message).toContain(`that it needs; ${JSON.stringify(advised)} ${promise}`)
  const given = Object.entries(options).map(
    ([key, value]) => `--${key.replace('S', '-s')}${value === true ? '' : ` ${value}`}`,
  )
  const { stderr } = await scratch({ f: 'x' }).run(`encode f ${given.join(' ')} -o ${[...places].join(' -o ')}`)
  expect(stderr).toContain(`that it needs; ${flags} ${promise}`)
  expect(await warningsOf({ ...options, ...advised }, places)).toEqual([])
})

test('no other code is advised where only the placement is bad', async () => {
  expect(await warningsOf(code(4, 2), 'aabc')).toEqual([
    { code: 'CROWDED', message: expect.stringMatching(/that it needs$/) },
  ])
})

test('copies go to the other place, however the two are spelt', async () => {
  const dir = scratch()
  const directories = ['a', 'b'].map(dir.path)
  await encodeFile(Buffer.of(1), { ...code(4, 2), name: 'f', directories })
  const places = directories.map((path) => `${path}/`)
  const { repaired, warnings } = await repairFiles(places, { directories })
  expect([repaired.map(({ path }) => path), warnings]).toEqual([['b/f.04.shard', 'a/f.05.shard'].map(dir.path), []])
})

test('a second repair into a place that is not searched adds no more files', async () => {
  const dir = scratch()
  const { paths } = await encodeFile(Buffer.of(1), { ...code(2, 2), name: 'f', directories: [dir.path('a')] })
  const repair = () => repairFiles(paths.slice(1), { directories: [dir.path('b')] })
  await repair()
  const once = dir.snapshot()
  await repair()
  expect(dir.snapshot()).toEqual(once)
})
