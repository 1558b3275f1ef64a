// These files were written by format version 1. They must never be made anew: every release has to read them.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { createCodec } from 'arraycodes'
import { decodeAll } from 'arraycodes/node'
import { describe, expect, test, vi } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import { bytesOf, drain, encodeToBuffers, expectSame, open, repaired } from '../../support/shard-sets.js'
import { BACKENDS, differing, SAMPLES, upTo, without } from '../../support/stripes.js'
import { outcomesOf, scratchTree } from '../../support/trees.js'

const GOLDEN = new URL('../../fixtures/golden/', import.meta.url)
const SETS = JSON.parse(readFileSync(new URL('sets.json', GOLDEN), 'utf8'))

test('every family has golden files', () => {
  expect(new Set(SETS.map(({ params }) => params.family))).toEqual(new Set(SAMPLES.map(({ family }) => family)))
})

test('a set that has replaced another wins, and its file and folder get their modes', async () => {
  const shards = ['00', '01'].map((index) => [
    `in/f.${index}.shard`,
    readFileSync(new URL(`versions.${index}.shard`, GOLDEN)),
  ])
  const dir = scratchTree(Object.fromEntries(shards))
  await outcomesOf(decodeAll([dir.path()], dir.path('out')))
  expect([String(dir.read('out/in/f')), statSync(dir.path('out/in/f')).mtimeMs]).toEqual(['the second version\n', 2e6])
  expect(['out/in', 'out/in/f'].map((name) => statSync(dir.path(name)).mode & 0o707)).toEqual([0o700, 0o600])
  expect(String(await drain((await open([shards[0][1]])).decode()))).toBe('the first version\n')
})

test('a set with meta gives it back, and is repaired to the same bytes', async () => {
  const files = ['00', '01', '02'].map((index) => readFileSync(new URL(`meta.${index}.shard`, GOLDEN)))
  const set = await open(files.slice(1))
  expect([set.meta, String(await drain(set.decode()))]).toEqual([{ type: 'text/plain', é: [1, null] }, 'with meta\n'])
  expectSame((await repaired(set, [0])).files[0], files[0])
})

describe.each(SETS)('$name', ({ name, id, params, chunkSize, length }) => {
  const names = readdirSync(GOLDEN).filter((file) => file.startsWith(`${name}.`))
  const files = names.sort().map((file) => readFileSync(new URL(file, GOLDEN)))
  const data = bytesOf(length)
  const lost = upTo(params.parityShards)

  test.each(BACKENDS)('is verified, decoded and repaired on %s', async (backend) => {
    expect(await (await open(files, { backend })).verify()).toMatchObject({
      status: 'intact',
      id,
      name,
      params,
      length,
    })
    const set = await open(without(files, lost), { backend })
    expectSame(await drain(set.decode()), data)
    expect(differing((await repaired(set, lost)).files, files.slice(0, lost.length))).toEqual([])
  })

  test('is what the encoder writes, given the same id', async () => {
    vi.spyOn(crypto, 'getRandomValues').mockReturnValueOnce(Buffer.from(id, 'hex'))
    expect(differing(await encodeToBuffers(data, { ...params, name, chunkSize }), files)).toEqual([])
  })

  test('is laid out as the specification says', () => {
    const codec = createCodec(params)
    const shards = files.map(recordsOf)
    const stripes = shards[0].map((_, stripe) => shards.map((records) => records[stripe]))
    expect(stripes).toHaveLength(Math.floor(length / (params.dataShards * chunkSize)) + 1)
    for (const [stripe, records] of stripes.entries()) {
      const checksums = records.map(({ chunkSum }) => chunkSum)
      const common = { magic: '\x89ACSHRD\n', version: 1, isSealed: true, id, stripe, chunkSize, rows: codec.rows }
      for (const [index, record] of records.entries()) {
        expect(record).toMatchObject({ ...common, index, checksums, description: { code: params, name } })
        expectSame(...record.copies)
      }
      const chunks = records.map(({ chunk }) => chunk)
      expect(codec.verify(chunks)).toBe(true)
      const stored = Buffer.concat(chunks.slice(0, params.dataShards))
      const start = stripe * params.dataShards * chunkSize
      expectSame(stored, Buffer.concat([data.subarray(start, start + records[0].dataLength)], stored.length))
    }
  })
})
