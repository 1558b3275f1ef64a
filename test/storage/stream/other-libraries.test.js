// Outputs that are not Node's own streams, and what a call leaves behind in the process.
import { EventEmitter, once } from 'node:events'
import { connect, createServer } from 'node:http2'
import { buffer } from 'node:stream/consumers'
import { encodeShards, encodeStream, shardFileSize } from 'arraycodes/stream'
import compression from 'compression'
import express from 'express'
import { extract, pack } from 'tar-stream'
import { describe, expect, onTestFinished, test } from 'vitest'
import { launch } from '../../support/disk.js'
import { bytesOf, collector, decoded, expectSame, open, streamsOf } from '../../support/shard-sets.js'

const CODE = { dataShards: 1, parityShards: 1, chunkSize: 2 ** 16 }
const broken = new Error('broken')
const encodeTo = (output, data) => encodeStream(data, [output, ...streamsOf([collector()])], CODE)
const repairTo = async (output, data) => (await open((await encodeShards(data, CODE)).slice(1))).repair({ 0: output })

/** Serves one response behind `compression`. `written` is the outcome of `write(response)`. */
async function download(write, encoding) {
  let written
  const app = express().use(compression(), (_, response) => {
    written = write(response.type('text/plain'))
    written.catch(() => {})
  })
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const response = await fetch(`http://127.0.0.1:${server.address().port}`, {
    headers: { 'Accept-Encoding': encoding },
  })
  return { response, written }
}

describe.each([
  ['encodeStream', encodeTo],
  ['repair', repairTo],
])('%s writes', (_, writeTo) => {
  describe.each([100, 300_000])('%i bytes', (length) => {
    const data = bytesOf(length)

    test.each(['gzip', 'identity'])('to an Express response with the encoding %s', async (encoding) => {
      const { response, written } = await download((output) => writeTo(output, data), encoding)
      expect(response.headers.get('Content-Encoding') ?? 'identity').toBe(encoding)
      expectSame(await decoded([await buffer(response.body)]), data)
      await written
    })

    test('to an entry of tar-stream', async () => {
      const archive = pack()
      const entry = archive.entry({ name: 'shard', size: shardFileSize(length, CODE) })
      const unpacked = once(archive.pipe(extract()), 'entry').then(([, stream]) => buffer(stream))
      await writeTo(entry, data)
      archive.finalize()
      expectSame(await decoded([await unpacked]), data)
    })
  })

  test('nothing for whole that tar-stream refuses at its end', async () => {
    const archive = pack().on('error', () => {})
    await expect(writeTo(archive.entry({ name: 'shard', size: 5000 }), bytesOf(100))).rejects.toThrow('Size mismatch')
  })
})

test('a client that leaves a compressed response fails the call', async () => {
  const piece = bytesOf(2 ** 17)
  async function* endless() {
    for (;;) yield piece
  }
  const { response, written } = await download((output) => encodeTo(output, endless()), 'gzip')
  await response.body.cancel()
  await expect(written).rejects.toThrow('closed early')
})

describe.each([
  ['response', (response) => response],
  ['stream', ({ stream }) => stream],
])('a %s of HTTP/2', (_, outputOf) => {
  const data = bytesOf(1_000_000)

  async function exchange() {
    const server = createServer().listen(0, '127.0.0.1')
    await once(server, 'listening')
    const session = connect(`http://127.0.0.1:${server.address().port}`)
    onTestFinished(() => server.close() && session.destroy())
    const request = session.request()
    const [, response] = await once(server, 'request')
    return { request, written: encodeTo(outputOf(response), data) }
  }

  test('gets a whole shard', async () => {
    const { request, written } = await exchange()
    const [shard] = await Promise.all([buffer(request), written])
    expectSame(await decoded([shard]), data)
  })

  test('fails the call if its client resets it without an error', async () => {
    const { request, written } = await exchange()
    await once(request, 'readable')
    request.destroy()
    await expect(written).rejects.toThrow('closed early')
  })
})

describe('an output', () => {
  const data = bytesOf(200_000)
  const outputWith = (methods) => Object.assign(new EventEmitter(), { destroy() {} }, methods)

  test('without callbacks gets no more until it drains, and is not done until it finishes', async () => {
    const log = []
    const later = (event) => setTimeout(() => log.push(event) && output.emit(event), 5)
    const output = outputWith({
      write: () => !(log.push('write') && later('drain')),
      end: () => log.push('end') && later('finish'),
    })
    await encodeTo(output, data)
    expect(log.join(' ')).toBe(`${'write drain '.repeat(4)}end finish`)
  })

  test.each(['finish', 'close'])('that emits %s too early has failed', async (event) => {
    const output = outputWith({ write: () => !setTimeout(() => output.emit(event)), end() {} })
    await expect(encodeTo(output, data)).rejects.toThrow('closed early')
  })

  test('that emits its error from within destroy fails once', async () => {
    const output = outputWith({
      write: (_, done) => done(broken),
      end() {},
      destroy: (error) => output.emit('error', error),
    })
    const { failed } = await encodeStream(data, [output, collector().stream], { ...CODE, minShards: 1 })
    expect(failed).toEqual([{ index: 0, reason: 'broken' }])
  })

  test('of the oldest kind that is no longer writable has failed', () =>
    expect(encodeTo(outputWith({ writable: false, write: () => false, end() {} }), data)).rejects.toThrow(
      'closed early',
    ))
})

async function printedBy(script) {
  const start = `
    import { getEventListeners } from 'node:events'
    import { Writable } from 'node:stream'
    import { setTimeout } from 'node:timers/promises'
    import { blobSource, encodeShards, encodeStream, openShards } from 'arraycodes/stream'
    const code = { dataShards: 1, parityShards: 1, chunkSize: 1024 }
    const bytes = new Uint8Array(100_000)
    const sources = (await encodeShards(bytes, code)).map((file) => blobSource(file))
    const set = await openShards(sources)
    const collect = async () => { for (let i = 0; i < 5; i++) await setTimeout(5).then(() => gc()) }`
  const args = ['--expose-gc', '--input-type=module', '-e', start + script]
  const { stdout, stderr } = await launch(process.execPath, args).finished
  return (stdout + stderr).trim()
}

test('an output that fails after a refusal does not end the process', async () => {
  const script = `
    const calls = [
      (output) => encodeStream(bytes, [output, new Writable()], { ...code, chunkSize: 0 }),
      (output) => encodeStream(bytes, [output, new Writable()]),
      (output) => encodeStream('text', [output, new Writable()], code),
      (output) => encodeStream(bytes, [7, output], code),
      (output) => encodeStream(bytes, output, code),
      (output) => set.repair({ 0: output }, { seekCost: -1 }),
      (output) => set.repair({ 9: output }),
      (output) => set.repair([output]),
    ]
    for (const call of calls) {
      const output = new Writable()
      console.log(await call(output).catch(({ code }) => code))
      output.destroy(new Error('broken'))
      await setTimeout()
    }`
  expect(await printedBy(script)).toBe(Array(8).fill('ERR_OPTION').join('\n'))
})

test('a signal does not keep a decoding stream that was dropped, but still ends those in use', async () => {
  const script = `
    const controller = new AbortController()
    const { signal } = controller
    async function drop(reads) {
      const stream = set.decode({ signal })
      const reader = stream.getReader()
      for (let i = 0; i < reads; i++) await reader.read()
      return new WeakRef(stream)
    }
    const dropped = [await drop(0), await drop(2)]
    await collect()
    console.log(dropped.filter((stream) => stream.deref()).length, getEventListeners(signal, 'abort').length)

    const idle = set.decode({ signal }).getReader()
    await idle.read()
    await collect()
    for (const source of sources) source.read = () => new Promise(() => {})
    const waiting = set.decode({ signal }).getReader().read().catch(String)
    await collect()
    controller.abort('stop')
    console.log(await waiting, await idle.closed.catch(String))`
  expect(await printedBy(script)).toBe('0 0\nstop stop')
})
