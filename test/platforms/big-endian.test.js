// BIG_ENDIAN_NODE is the command that starts such a Node, as in "qemu-s390x -L ROOT ROOT/usr/bin/node".
import { describe, expect, test } from 'vitest'
import cauchyVectors from '../fixtures/cauchy-vectors.json'
import parityVectors from '../fixtures/parity-vectors.json'
import { CLI, launch, scratch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'
import { encoded, expectSuccess, SHARDS, scriptPath } from './support.js'

const [program, ...flags] = process.env.BIG_ENDIAN_NODE?.split(' ') ?? []
const node = (dir, ...args) => expectSuccess(launch(program, [...flags, ...args], { cwd: dir.path() }).finished)
const data = bytesOf(300_000)

describe.runIf(program)('on a big-endian host', () => {
  test('auto takes JS, and gives the known answers', async () => {
    const vectors = [...parityVectors, ...cauchyVectors]
    const { stdout } = await node(scratch({ vectors: JSON.stringify(vectors) }), scriptPath('parity.js'), 'vectors')
    const answers = vectors.map(({ sha256 }) => ({ backend: 'js', sha256 }))
    expect(JSON.parse(stdout)).toEqual({ endianness: 'BE', answers })
  })

  test('a shard that was written here is repaired to the same bytes', async () => {
    const dir = await encoded(data)
    const before = dir.snapshot()
    dir.remove(SHARDS[0])
    await node(dir, CLI, 'repair', 'a')
    expect(dir.snapshot()).toEqual(before)
  })

  test('shards are written that can be decoded here', async () => {
    const dir = scratch({ f: data })
    await node(dir, CLI, ...'encode f -k 4 -r 2 -o a -o b -o c'.split(' '))
    expectSame((await dir.run('decode b c -o -')).bytes, data)
  })
})
