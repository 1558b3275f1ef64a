// Shard files where wasm is missing, or the process may have one wasm memory or none.
import { execFileSync } from 'node:child_process'
import { decodeShards, encodeShards } from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import { bytesOf, expectSame } from '../../support/shard-sets.js'

/** The second needs a larger window, and the third makes a stream long enough to ask for stripes. */
const CASES = [
  [300_001, { dataShards: 4, parityShards: 2, chunkSize: 40_000 }],
  [1_100_000, { dataShards: 7, parityShards: 4, p: 37, symbolSize: 4096 }],
  [9_000_000, { dataShards: 1, parityShards: 1, chunkSize: 1_100_000 }],
]

const SCRIPT = `
  const { createCodec } = await import('arraycodes')
  const { blobSource, decodeShards, encodeShards, encodeStream, openShards } = await import('arraycodes/stream')
  const { xorshiftShards } = await import('./test/support/data.js')
  const firstFiles = []
  for (const [length, options] of ${JSON.stringify(CASES)}) {
    const [data] = xorshiftShards(1, length)
    const files = await encodeShards(data, options)
    const parts = files.map(() => [])
    await encodeStream(data, parts.map((list) => new WritableStream({ write: (part) => void list.push(part) })), options)
    const streamed = parts.map((list) => Buffer.concat(list)).slice(options.parityShards)
    const set = await openShards(files.slice(options.parityShards).map((file) => blobSource(file)))
    const pieces = []
    for await (const piece of set.decode()) pieces.push(piece)
    for (const decoded of [await decodeShards(streamed), Buffer.concat(pieces)]) {
      if (Buffer.compare(decoded, data) !== 0) throw new Error('wrong bytes')
    }
    if (firstFiles.length === 0) firstFiles.push(...files.map((file) => Buffer.from(file).toString('base64')))
  }
  console.log(JSON.stringify({ backend: createCodec({ dataShards: 2, parityShards: 1 }).backend, firstFiles }))`

async function expectSameFiles(output, backends) {
  const { backend, firstFiles } = JSON.parse(output)
  const [[length, options]] = CASES
  const files = firstFiles.map((text) => Buffer.from(text, 'base64'))
  const sumsIn = (file) =>
    recordsOf(Buffer.from(file)).map(({ checksums, chunkSum, isSealed }) => [checksums, chunkSum, isSealed])
  expect(backends).toContain(backend)
  expect(files.map(sumsIn)).toEqual((await encodeShards(bytesOf(length), options)).map(sumsIn))
  expectSame(await decodeShards(files.slice(2)), bytesOf(length))
}

test('without WebAssembly', () => {
  const script = `delete globalThis.WebAssembly\n${SCRIPT}`
  return expectSameFiles(execFileSync(process.execPath, ['--input-type=module', '-e', script]), ['js'])
})

// Node 20 reserves 10 GB of addresses for each wasm memory. Other versions may need fewer.
test.runIf(process.platform === 'linux').each([
  [16_000_000, ['wasm']],
  [8_000_000, process.version.startsWith('v20.') ? ['js'] : ['js', 'wasm']],
])('under ulimit -v %i', (limit, backends) => {
  const line = `ulimit -v ${limit}; exec "$0" --input-type=module -e "$1"`
  return expectSameFiles(execFileSync('sh', ['-c', line, process.execPath, SCRIPT]), backends)
})
