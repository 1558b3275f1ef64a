// The JSON object that a user stores with a set.
import { encodeFile, repairFiles, verifyFiles } from 'arraycodes/node'
import { encodeShards, shardFileSize } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { bytesOf, encodeToBuffers, expectRejection, open, SMALL } from '../../support/shard-sets.js'

const data = bytesOf(3000)
/** Mostly of characters that take two bytes. */
const metaOf = (bytes) => ({ a: 'é'.repeat(500) + 'x'.repeat(bytes - 1008) })

const WRITERS = {
  encodeStream: (options) => encodeToBuffers(data, options),
  encodeShards: async (options) => encodeShards(data, options),
  async encodeFile(options) {
    const dir = scratch()
    await encodeFile(data, { ...options, directories: [dir.path()] })
    return dir.list().map(dir.read)
  },
}
const OPTIONS = { ...SMALL, name: 'f' }

describe.each(Object.entries(WRITERS))('%s', (_, write) => {
  test.each([undefined, null, {}, metaOf(1024)])('stores meta %#, in files of the size foretold', async (meta) => {
    const files = await write({ ...OPTIONS, meta })
    expect((await open(files)).meta).toEqual(meta ?? null)
    expect(files[0].length).toBe(shardFileSize(data.length, { ...OPTIONS, meta }))
  })

  test('refuses more than 1,024 bytes, and what is no JSON object', async () => {
    await expectRejection(write({ ...OPTIONS, meta: metaOf(1025) }), 'ERR_LIMIT', '1025 bytes')
    const cycle = {}
    cycle.self = cycle
    for (const meta of ['{}', 1, false, [], new Map(), new Date(), cycle, { a: 1n }, { toJSON: () => 1 }])
      await expectRejection(write({ ...OPTIONS, meta }), 'ERR_OPTION', 'meta')
  })
})

test('a change to the meta of one opened set reaches no other', async () => {
  const files = await encodeToBuffers(data, { ...SMALL, meta: { tags: ['a'] } })
  const first = await open(files)
  first.meta.tags.push('b')
  expect((await open(files)).meta).toEqual({ tags: ['a'] })
})

test('a repair and a second run keep it, and info shows it with no control character', async () => {
  const dir = scratch({ f: data })
  const meta = { note: '\x1b[2J\n\x9b\u202e' }
  const options = { ...SMALL, directories: [dir.path('out')] }
  const { id } = await encodeFile(dir.path('f'), { ...options, meta })
  const before = dir.snapshot()
  for (const mend of [() => repairFiles(options.directories), () => encodeFile(dir.path('f'), options)]) {
    dir.remove('out/f.00.shard')
    await mend()
    expect(dir.snapshot()).toEqual(before)
  }
  await expectRejection(encodeFile(dir.path('f'), { ...options, meta: {} }), 'ERR_EXISTS')
  expect(await verifyFiles(options.directories)).toMatchObject({ id, meta })
  expect((await dir.run('info out')).stdout).toMatch(/meta +\{"note":"[ -~]+"\}\n/)
})
