// Hosts that have little or nothing beside the language. Every array given to them is from another realm.
import { pathToFileURL } from 'node:url'
import { runInContext } from 'node:vm'
import * as usual from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { launch } from '../support/disk.js'
import { bareHost, entryFiles } from '../support/entries.js'
import { bytesOf, expectSame, flipped } from '../support/shard-sets.js'

const CODE = { dataShards: 4, parityShards: 2 }
const data = bytesOf(100_000)
const namesIn = async (file) => Object.keys(await import(pathToFileURL(file.replace(/cjs$/, 'js'))))

test('every entry can be imported with nothing but the language', async () => {
  const files = entryFiles('import')
  const command = ['--experimental-vm-modules', '--no-warnings', 'test/hosts/import-bare.js', ...files]
  const { stdout, stderr } = await launch(process.execPath, command).finished
  expect(stderr).toBe('')
  expect(JSON.parse(stdout).map((names) => names.sort())).toEqual(
    await Promise.all(files.map(async (file) => (await namesIn(file)).sort())),
  )
})

test.each(entryFiles('require'))('%s can be required with nothing but the language', async (file) => {
  expect(Object.keys(bareHost().require(file)).sort()).toEqual((await namesIn(file)).sort())
})

test('with only a source of random ids, damaged shards in memory are decoded, and any host reads them', async () => {
  const { encodeShards, decodeShards } = bareHost({ crypto }).require('dist/stream.cjs')
  const facts = { name: '\ufeffé日本😀', meta: { note: 'ß%41\u0080' } }
  const files = await encodeShards(data, { ...CODE, ...facts })
  expectSame(await decodeShards([flipped(files[0], 5000), ...files.slice(2)]), data)
  expect(Buffer.from(files[0]).includes(facts.name)).toBe(true)
  expect(await usual.openShards(files.map((file) => usual.blobSource(file)))).toMatchObject(facts)
})

const PLENTY = {
  ...{ crypto, fetch, URL, Headers, AbortController, ReadableStream, WritableStream },
  ...{ setTimeout, clearTimeout, setInterval, clearInterval },
}
const files = await usual.encodeShards(data, CODE)
const outputs = () => files.map(() => new WritableStream())

test('a global that is missing fails the call by its name, and is no verdict on the shards', async () => {
  const { AbortController: _, ...globals } = PLENTY
  const sources = files.map((file) => ({ name: 'own', size: async () => file.length, read: async () => 0 }))
  await expect(bareHost(globals).require('dist/stream.cjs').openShards(sources)).rejects.toThrow(
    'AbortController is not defined',
  )
})

test('a pool without workers says so', async () => {
  const pool = bareHost().require('dist/pool-browser.cjs').createPool({ dataShards: 1, parityShards: 1 })
  await expect(pool.encode([data])).rejects.toThrow('needs the global Worker')
})

test('without Response, an empty stream is not taken for one that has been used', async () => {
  const stream = new ReadableStream({ start: (controller) => controller.close() })
  const { encodeStream } = bareHost(PLENTY).require('dist/stream.cjs')
  expect(await encodeStream({ getReader: () => stream.getReader() }, outputs(), CODE)).toMatchObject({ length: 0 })
})

test('an exception while a label is read is not a verdict on the label', async () => {
  const { context, require } = bareHost(PLENTY)
  const { decodeShards } = require('dist/stream.cjs')
  runInContext("JSON.parse = () => { throw new TypeError('planted') }", context)
  await expect(decodeShards(files)).rejects.toThrow(/^planted$/)
})
