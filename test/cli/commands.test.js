import { randomBytes } from 'node:crypto'
import { normalize } from 'node:path'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { scratch } from '../support/disk.js'
import { forged, recordsOf } from '../support/format-model.js'
import { isWindows } from '../support/platform.js'
import { expectCheapRepair } from '../support/repair-traffic.js'
import { bytesOf, encodeToBuffers, expectSame, SMALL } from '../support/shard-sets.js'

const data = bytesOf(3_000_000)

test('encode, lose and damage shards, verify, repair, verify, decode', async () => {
  const dir = scratch({ f: data })
  expect(await dir.run('encode f -k 6 -r 3 -o a -o b -o c')).toMatchObject({ status: 0, stderr: '' })
  const before = dir.snapshot()
  const records = recordsOf(dir.read('a/f.00.shard'))
  dir.remove('a/f.00.shard', 'b/f.07.shard')
  dir.flip('b/f.01.shard', 3, records[1].chunkOffset + 9)
  dir.flip('c/f.02.shard', records[2].chunkOffset, -1)

  const damaged = await dir.run('verify a b c')
  expect(damaged.status).toBe(1)
  expect(damaged.stdout).toContain('missing: shards 0, 7')
  expect(damaged.stdout).toMatch(new RegExp(`shard 2, c.f.02.shard\n  wrong data: bytes ${records[2].chunkOffset} to`))
  expect(await dir.run('repair a b c')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('repaired 4 shards'),
  })
  expect(dir.snapshot()).toEqual(before)
  expect(await dir.run('verify a b c')).toMatchObject({ status: 0, stdout: expect.stringContaining('2.9 MiB') })
  expect(await dir.run('decode a b -o out -q')).toMatchObject({ status: 0, stdout: '', stderr: '' })
  expectSame(dir.read('out'), data)
})

test('with too much lost, every command exits with 2, says what is missing and writes nothing', async () => {
  const dir = scratch({ ...(await encodeToBuffers(bytesOf(5000))).slice(3) })
  for (const command of ['decode . -o out', 'decode . -o -', 'repair .', 'repair --missing-only .', 'verify .']) {
    const { status, stdout, stderr } = await dir.run(command)
    expect([status, stdout + stderr]).toEqual([2, expect.stringContaining('missing: shards 0, 1, 2')])
  }
  expect(dir.list()).toEqual(['0', '1', '2'])
})

// `fetch` cannot connect under Wine.
test.skipIf(isWindows)('one shard is repaired from a third of the size of the file, from disk and over HTTP', () =>
  expectCheapRepair(scratch({ f: randomBytes(20 * 2 ** 20) }), [7]),
)

test('pipes carry only the data, and the report goes to standard error', async () => {
  const dir = scratch()
  await dir.run('encode - -k 2 -r 1', data)
  expect(dir.list()).toEqual(['stdin.00.shard', 'stdin.01.shard', 'stdin.02.shard'])
  dir.remove('stdin.00.shard')
  const whole = await dir.run('decode . -o - --json')
  expectSame(whole.bytes, data)
  expect(JSON.parse(whole.stderr)).toMatchObject({ length: data.length, missing: [0] })
  expectSame((await dir.run('decode . -o - --offset 1.5MiB --length 2k')).bytes, data.subarray(1_572_864, 1_574_912))
})

test.each(['two words.txt', 'été 日本.bin', '-dash'])('the name %s', async (name) => {
  const dir = scratch({ [name]: 'x' })
  await dir.run(['encode', '-k2', '-r1', '--', name])
  dir.remove(name, `${name}.00.shard`)
  await dir.run(['repair', '--', `${name}.01.shard`, `${name}.02.shard`])
  await dir.run(['decode', `--output=${name}`, '--', `${name}.00.shard`, `${name}.02.shard`])
  expect(String(dir.read(name))).toBe('x')
})

test('two sets in a directory are named, and one is chosen with --set', async () => {
  const dir = scratch({ one: 'first', two: 'second' })
  const { id } = JSON.parse((await dir.run('encode one --json')).stdout)
  await dir.run('encode two')
  const refused = await dir.run('decode . -o out')
  expect([refused.status, refused.stderr]).toEqual([3, expect.stringMatching(/"one".*"two".*--set/s)])
  expect(JSON.parse((await dir.run('info . --json')).stdout).sets).toMatchObject([{ id, length: 5 }, { name: 'two' }])
  expect((await dir.run(`decode . -o - --set ${id.slice(0, 8)}`)).stdout).toBe('first')
  expect((await dir.run('decode . -o - --set two')).stdout).toBe('second')
})

test('a name from a shard is never printed raw', async () => {
  const name = 'a\x1b[2J\x9b\u202e\nintact'
  const [first, second] = await Promise.all([1, 2].map(() => encodeToBuffers(bytesOf(9), { ...SMALL, name })))
  const dir = scratch({ a: first[0], b: second[0] })
  for (const command of ['info a', 'verify a', 'decode a -o out', 'verify a b']) {
    const { stdout, stderr } = await dir.run(command)
    expect(stdout + stderr).toContain(String.raw`"a\u001b[2J\u009b\u202e\nintact"`)
  }
  const { stdout } = await dir.run('info a --json')
  expect([stdout, JSON.parse(stdout).sets[0].name]).toEqual([expect.stringMatching(/^[ -~]*\n$/), name])
})

test.each([
  ['--family evenodd-plus -k 4 -p 5 --tau 3', { family: 'evenodd-plus', parityShards: 2, p: 5, tau: 3 }],
  ['--family rdp -k 2 -r 2 --shifts 0,1,4 --symbol-size 1K', { shifts: [0, 1, 4], symbolSize: 1024 }],
  ['--family optimal-repair -k 4 --helpers 5 --base rdp -e 2 --backend js', { helpers: 5, base: 'rdp', e: 2 }],
  ['--family weak-optimal -k 4 --coupled', { coupled: true }],
])('the flags %s reach the code', async (flags, params) => {
  expect(JSON.parse((await scratch().run(`encode - --json ${flags}`, 'x')).stdout).params).toMatchObject(params)
})

test.each([
  ['nonsense', 'unknown command'],
  ['encode f -k ten', 'Expected a whole number'],
  ['encode f -r 250', 'parityShards'],
  ['encode f --chunk-size 12abc', 'Expected a size'],
  ['encode f --family star --tau 2', 'tau'],
  ['encode absent', 'cannot read "absent": no such file'],
  ['encode .', 'it is a directory'],
  ['encode f -o f', 'cannot write'],
  ['decode .', '--output'],
  ['decode shard -o absent/out', `cannot write "${normalize('absent/out')}": no such file`],
  ['verify absent', 'cannot read "absent"'],
  ['verify later', 'format version 2'],
])('%s exits with 3', async (command, message) => {
  const [shard] = await encodeToBuffers(bytesOf(1), { dataShards: 1, parityShards: 1 })
  const dir = scratch({ f: 'x', shard, later: forged(shard, (label) => label.writeUInt16LE(2, 8)) })
  const { status, stdout, stderr } = await dir.run(`${command} --json`)
  expect([status, stderr]).toEqual([3, expect.stringContaining(message)])
  expect(JSON.parse(stdout).error.message).toContain(message)
  expect(dir.list()).toEqual(['f', 'later', 'shard'])
})

test('help has examples', async () => {
  for (const command of ['--help', 'repair --help']) {
    expect(await scratch().run(command)).toMatchObject({ status: 0, stdout: expect.stringContaining('Examples:') })
  }
})

describe('explain', () => {
  test('draws EVENODD with its diagonals and its common symbol', async () => {
    const { stdout } = await scratch().run('explain --family evenodd -k 3 -r 2 -p 5')
    const rows = ['a  b  c  |  A', 'b  c  d  |  B', 'c  d  *  |  C', 'd  *  a  |  D']
    expect(stdout).toContain(rows.map((row, i) => `  ${i}    ${row}\n`).join(''))
  })

  test('gives the costs and the repair traffic', async () => {
    const { params, cost, repair } = JSON.parse(
      (await scratch().run('explain --family optimal-repair -k 4 -r 2 --json')).stdout,
    )
    expect(cost).toMatchObject(createCodec(params).cost())
    expect(repair.map(({ fewest }) => fewest)).toEqual(Array(6).fill(2.5))
  })
})

test('bench measures both back ends', async () => {
  const { results } = JSON.parse((await scratch().run('bench -k 4 -r 2 --shard-size 4K --json')).stdout)
  const measured = { encode: expect.any(Number), rebuild: expect.any(Number) }
  expect(results).toEqual(['wasm', 'js'].map((backend) => ({ backend, ...measured })))
})

test.each([
  ['STAR', 'star'],
  ['evenodd+', 'evenodd-plus'],
  ['STAR+', 'star-plus'],
  ['Blaum-Roth', 'blaum-roth'],
])('--family %s, as the papers spell it, is %s', async (spelling, family) => {
  expect(JSON.parse((await scratch().run(`explain -k 3 --family ${spelling} --json`)).stdout).params.family).toBe(
    family,
  )
})
