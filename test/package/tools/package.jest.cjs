// Run by Jest, in each of its environments.
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs')
const { createServer } = require('node:http')
const { tmpdir } = require('node:os')
const { join } = require('node:path')
const { WritableStream } = require('node:stream/web')
const { pathToFileURL } = require('node:url')
const { createCodec } = require('arraycodes')
const { encodeFile, verifyFiles, decodeFile } = require('arraycodes/node')
const { createPool } = require('arraycodes/pool')
const { blobSource, decodeShards, encodeShards, encodeStream, httpSink } = require('arraycodes/stream')

const CODE = { dataShards: 4, parityShards: 2 }
const isJsdom = typeof document === 'object'
const bytesOf = (length) => require('node:crypto').randomBytes(length)
const isSame = (a, b) => Buffer.compare(a, b) === 0

afterEach(() => jest.useRealTimers())

const entries = Object.entries(require('arraycodes/package.json').exports).filter(([, entry]) => entry.require)

test.each(entries.map(([path]) => path.slice(1)))('arraycodes%s loads', (path) => {
  expect(Object.keys(require(`arraycodes${path}`))).not.toEqual([])
})

test.each(['wasm', 'js'])('a codec on %s takes the arrays of Node', (backend) => {
  const codec = createCodec({ ...CODE, backend })
  const data = bytesOf(100_000)
  expect(isSame(codec.decodeBuffer([null, null, ...codec.encodeBuffer(data).slice(2)], data.length), data)).toBe(true)
})

test.each([{}, { doNotFake: ['performance'] }, { legacyFakeTimers: true }])(
  'calls in memory settle under fake timers with %j',
  async (timers) => {
    jest.useFakeTimers(timers)
    for (const data of [bytesOf(13), bytesOf(30_000_000)]) {
      const files = await encodeShards(data.buffer.slice(data.byteOffset, data.byteOffset + data.length), CODE)
      expect(isSame(await decodeShards(files.slice(2)), data)).toBe(true)
      files[0][files[0].length >> 1] ^= 1
      expect(isSame(await decodeShards(files), data)).toBe(true)
    }
  },
)

test('good files are intact, and come back', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'arraycodes-jest-'))
  const [original, shards, restored] = ['é', 'shards', 'restored'].map((name) => pathToFileURL(join(folder, name)))
  try {
    writeFileSync(original, bytesOf(3_000_000))
    await encodeFile(original, { ...CODE, directories: [shards] })
    expect(await verifyFiles([shards])).toMatchObject({ status: 'intact', name: 'é' })
    await decodeFile([shards], restored)
    expect(isSame(readFileSync(restored), readFileSync(original))).toBe(true)
  } finally {
    rmSync(folder, { recursive: true })
  }
})

test('a polyfilled signal with no reason is refused', async () => {
  const { signal } = new (require('abort-controller/dist/abort-controller'))()
  await expect(encodeShards(bytesOf(13), { ...CODE, signal })).rejects.toMatchObject({ code: 'ERR_OPTION' })
})

if (isJsdom) {
  test('what jsdom lacks is named', async () => {
    expect(() => blobSource(new Blob(['a']))).toThrow('must be a Blob')
    expect(() => httpSink('/a')).toThrow('fetch is not defined')
    await expect(createPool({ dataShards: 1, parityShards: 1 }).encode([bytesOf(8)])).rejects.toThrow('global Worker')
  })

  test('with the usual polyfills, a Blob is uploaded by node-fetch', async () => {
    globalThis.WritableStream = WritableStream
    Blob.prototype.arrayBuffer = function () {
      const reader = new FileReader()
      reader.readAsArrayBuffer(this)
      return new Promise((resolve) => reader.addEventListener('load', () => resolve(reader.result)))
    }
    const stored = []
    const server = createServer(async (request, response) => {
      stored.push(await require('node:stream/consumers').buffer(request))
      response.setHeader('Connection', 'close').end()
    })
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
    const sink = () => httpSink(`http://127.0.0.1:${server.address().port}/`, { fetch: require('node-fetch-2') })
    await encodeStream(new Blob(['kept']), Array.from({ length: 6 }, sink), CODE).finally(() => server.close())
    expect(Buffer.from(await decodeShards(stored)).toString()).toBe('kept')
  })
} else {
  test('the pool takes the arrays of Node', async () => {
    const pool = createPool(CODE)
    const data = [1, 2, 3, 4].map(() => bytesOf(4096))
    const parity = await pool.encode(data).finally(pool.close)
    expect(createCodec(CODE).verify([...data, ...parity])).toBe(true)
  })
}
