// Arrays, Blobs and streams that change or break off while a call reads them.
import { once } from 'node:events'
import { openAsBlob, truncateSync } from 'node:fs'
import { request } from 'node:http'
import { connect, createServer } from 'node:http2'
import { PassThrough } from 'node:stream'
import { encodeFile } from 'arraycodes/node'
import { blobSource, decodeShards, encodeShards, encodeStream, openShards } from 'arraycodes/stream'
import { describe, expect, onTestFinished, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { serve } from '../../support/servers.js'
import {
  bytesOf,
  collector,
  decoded,
  drain,
  encodeToBuffers,
  expectRejection,
  expectSame,
  SMALL,
  streamsOf,
} from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const CHANGED = 'the input changed'
const data = bytesOf(10_000)
const files = await encodeShards(data, SMALL)
const transfer = (buffer) => structuredClone(buffer, { transfer: [buffer] })

function resizable(bytes) {
  const view = new Uint8Array(new ArrayBuffer(bytes.length, { maxByteLength: 2 * bytes.length }))
  view.set(bytes)
  return view
}

/** An `onProgress` that calls `change` once, when `from` bytes are done. */
function changing(change, from = 0) {
  let isDone = false
  return ({ done }) => {
    if (isDone || done < from) return
    isDone = true
    change()
  }
}

function inWasm() {
  const memory = new WebAssembly.Memory({ initial: 1 })
  return [new Uint8Array(memory.buffer, 0, data.length).fill(7), () => memory.grow(1)]
}

function changedBy(change, inputOf = (view) => view) {
  return () => {
    const view = resizable(data)
    const { buffer } = view
    return [inputOf(view), () => change(buffer)]
  }
}

const shrink = (buffer) => buffer.resize(buffer.byteLength - 1)

describe.each([
  ['is in a wasm memory that grows', inWasm],
  ['is transferred', changedBy(transfer)],
  ['shrinks', changedBy(shrink)],
  ['grows', changedBy((buffer) => buffer.resize(15_000))],
  ['shrinks and grows back', changedBy((buffer) => [9900, 10_000].map((length) => buffer.resize(length)))],
  ['falls out of its buffer', changedBy(shrink, (view) => view.subarray(1, 10_000))],
  ['is an ArrayBuffer that shrinks', changedBy(shrink, (view) => view.buffer)],
])('an input that %s', (_, make) => {
  test('fails encodeStream, which aborts the outputs', async () => {
    const [input, change] = make()
    const outputs = upTo(6).map(collector)
    const call = encodeStream(input, streamsOf(outputs), { ...SMALL, onProgress: changing(change) })
    await expectRejection(call, 'ERR_IO', CHANGED)
    await expect.poll(() => outputs.map(({ state }) => state)).toEqual(Array(6).fill('aborted'))
  })

  test('fails it as the piece of a generator, even just before the last stripe', async () => {
    const [input, change] = make()
    async function* pieces() {
      yield ArrayBuffer.isView(input) ? input : new Uint8Array(input)
    }
    const call = encodeToBuffers(pieces(), { ...SMALL, onProgress: changing(change, 8 * 1024) })
    await expectRejection(call, 'ERR_IO', CHANGED)
  })

  test('fails encodeShards', () => {
    const [input, change] = make()
    return expectRejection(encodeShards(input, { ...SMALL, onProgress: changing(change) }), 'ERR_SHARD', CHANGED)
  })

  test('before its first byte is read does not replace a set', async () => {
    const dir = scratch()
    const options = { ...SMALL, name: 'f', directories: [dir.path()], force: true }
    await encodeFile(data, options)
    const before = dir.snapshot()
    const [input, change] = make()
    const call = encodeFile(input, options)
    change()
    await expectRejection(call, 'ERR_IO', CHANGED)
    expect(dir.snapshot()).toEqual(before)
  })
})

test('a generator may do as it likes with a piece once it is asked for the next, and size stays a hint', async () => {
  async function* pieces() {
    for (const at of [0, 5000]) {
      const piece = resizable(data.subarray(at, at + 5000))
      yield piece
      transfer(piece.buffer)
    }
  }
  expectSame(await decoded(await encodeToBuffers(pieces(), { ...SMALL, size: 77 })), data)
})

describe('a Blob', () => {
  test.each([9999, 10_001, 0])('of 10,000 bytes that claims %i is refused', (size) => {
    const blob = Object.defineProperty(new Blob([data]), 'size', { value: size })
    return expectRejection(encodeToBuffers(blob), 'ERR_IO', CHANGED)
  })

  test('of a file is stored, unless the file is cut short', async () => {
    const long = bytesOf(1_000_000)
    const path = scratch({ f: long }).path('f')
    const options = { ...SMALL, chunkSize: 2 ** 14 }
    expectSame(await decoded(await encodeToBuffers(await openAsBlob(path), options)), long)
    const onProgress = changing(() => truncateSync(path, 500_000))
    await expectRejection(encodeToBuffers(await openAsBlob(path), { ...options, onProgress }), 'ERR_IO', CHANGED)
  })
})

test('decodeShards keeps to the options that it was called with', async () => {
  const options = {}
  const calls = [{}, { offset: 5, length: 10 }, { offset: 2000 }].map((range) =>
    decodeShards(files, Object.assign(options, range)),
  )
  options.set = 'another'
  const expected = [data, data.subarray(5, 15), data.subarray(2000, 2010)]
  for (const [i, bytes] of (await Promise.all(calls)).entries()) expectSame(bytes, expected[i])
})

describe('into', () => {
  test('that shrinks fails encodeShards, and one that grows is cut to size', async () => {
    const encode = (change) => {
      const into = files.map(resizable)
      return encodeShards(data, { ...SMALL, into, onProgress: changing(() => change(into[2].buffer)) })
    }
    await expectRejection(encode(shrink), 'ERR_SHARD', 'into[2] has')
    expect((await encode((buffer) => buffer.resize(buffer.maxByteLength)))[2]).toHaveLength(files[2].length)
  })

  test.each([{}, { offset: 0 }])('and so with decodeShards and %j', async (range) => {
    const decode = (change, from) => {
      const into = resizable(data)
      return decodeShards(files, { ...range, into, onProgress: changing(() => change(into.buffer), from) })
    }
    for (const from of [0, data.length]) await expectRejection(decode(shrink, from), 'ERR_SHARD', 'into has 9999')
    expectSame(await decode((buffer) => buffer.resize(15_000)), data)
  })
})

describe.each([
  ['is transferred', transfer],
  ['shrinks', (buffer) => buffer.resize(1000)],
])('a shard file that %s', (_, change) => {
  test('is done without by decodeShards, or else named', async () => {
    const decode = (count) => {
      const given = files.slice(0, count).map(resizable)
      return decodeShards(given, { onProgress: changing(() => change(given[0].buffer)) })
    }
    expectSame(await decode(5), data)
    await expectRejection(decode(4), 'ERR_SHARD', `${CHANGED} while being read: files[0]`)
  })

  test('makes its blobSource unavailable, not damaged', async () => {
    const given = (await encodeShards(bytesOf(1_000_000), SMALL)).slice(0, 4).map(resizable)
    const set = await openShards(given.map((file) => blobSource(file)))
    change(given[0].buffer)
    const error = await expectRejection(drain(set.decode()), 'ERR_TOO_FEW_SHARDS')
    expect(error.skipped).toMatchObject([{ state: 'unavailable', reason: 'it changed while being read' }])
  })
})

describe('a stream that breaks off is not stored', () => {
  /** Gives the error of encoding `input`, if `cut` is called once all that was sent has been read. */
  const errorOf = (input, cut) =>
    encodeToBuffers(input, { ...SMALL, onProgress: changing(cut, 9 * 1024) }).then(
      () => undefined,
      (error) => error,
    )

  test('if it is destroyed without an error', async () => {
    const input = new PassThrough()
    input.write(data)
    expect(await errorOf(input, () => input.destroy())).toBeInstanceOf(Error)
  })

  test('if it is an HTTP/1 request', async () => {
    const server = await serve('test/support', () => true)
    const upload = request(server.url(''), { method: 'PUT' }).on('error', () => {})
    upload.write(data)
    await expect.poll(() => server.requests.length).toBe(1)
    expect(await errorOf(server.requests[0], () => upload.destroy())).toBeInstanceOf(Error)
  })

  async function overHttp2() {
    const server = createServer()
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const client = connect(`http://127.0.0.1:${server.address().port}`)
    onTestFinished(() => {
      client.destroy()
      server.close()
    })
    const stream = client.request({ ':method': 'PUT' }).on('error', () => {})
    stream.write(data)
    const [incoming, response] = await once(server, 'request')
    return { client, stream, incoming, response }
  }

  test.each([
    ['its connection', ({ client }) => client.destroy()],
    ['its stream', ({ stream }) => stream.destroy(new Error('broken'))],
  ])('if it is an HTTP/2 request that loses %s, while a whole one is', async (_, cut) => {
    const exchange = await overHttp2()
    expect(await errorOf(exchange.incoming, () => cut(exchange))).toBeInstanceOf(Error)
    const whole = await overHttp2()
    whole.stream.end()
    expectSame(await decoded(await encodeToBuffers(whole.incoming)), data)
  })

  test('if it is an HTTP/2 request that was cut off before the call', async () => {
    const { client, incoming } = await overHttp2()
    client.destroy()
    await once(incoming, 'close')
    await expectRejection(encodeToBuffers(incoming), 'ERR_IO', 'cut off')
  })

  test('if it is an HTTP/2 response', async () => {
    const { stream, response } = await overHttp2()
    stream.end()
    response.write(data)
    expect(await errorOf(stream, () => response.stream.session.destroy())).toBeInstanceOf(Error)
  })
})
