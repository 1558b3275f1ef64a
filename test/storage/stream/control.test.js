import { setImmediate } from 'node:timers/promises'
import { blobSource, encodeStream, httpSource, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import {
  bytesOf,
  collector,
  drain,
  encodeToBuffers,
  expectRejection,
  open,
  repaired,
  SMALL,
  sourcesOf,
  streamsOf,
  watched,
} from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const data = bytesOf(50_000)
const files = await encodeToBuffers(data)
const never = () => new Promise(() => {})
const freshStreams = () => streamsOf(upTo(6).map(collector))

/** Gives a stripe at each pull, for ever, and records what is done to it. */
function endlessInput() {
  const input = { pulls: 0, cancelled: undefined }
  const pull = (controller) => {
    input.pulls++
    controller.enqueue(new Uint8Array(1024))
  }
  const cancel = (reason) => void Object.assign(input, { cancelled: reason })
  return Object.assign(input, { stream: new ReadableStream({ pull, cancel }, { highWaterMark: 0 }) })
}

describe('encoding', () => {
  test('waits for its slowest output, and an abort ends the wait', async () => {
    const input = endlessInput()
    const outputs = upTo(5).map(collector)
    const controller = new AbortController()
    const streams = [...streamsOf(outputs), new WritableStream({ write: never })]
    const encoding = encodeStream(input.stream, streams, { ...SMALL, signal: controller.signal })
    await expect.poll(() => input.pulls).toBeGreaterThan(0)
    await setImmediate()
    expect(input.pulls).toBeLessThanOrEqual(3)
    controller.abort('enough')
    await expect(encoding).rejects.toBe('enough')
    expect(input.cancelled).toBe('enough')
    await expect.poll(() => outputs.map(({ state }) => state)).toEqual(Array(5).fill('aborted'))
  })

  test('passes on the error of an output, and cancels the input', async () => {
    const input = endlessInput()
    const full = new Error('full')
    const streams = freshStreams().with(2, new WritableStream({ write: () => Promise.reject(full) }))
    await expect(encodeStream(input.stream, streams, SMALL)).rejects.toBe(full)
    expect(input.cancelled).toBe(full)
  })

  test('passes on the error of the input, and leaves nothing that could pass for a whole set', async () => {
    async function* input() {
      yield data
      throw new Error('broken')
    }
    const outputs = upTo(6).map(collector)
    await expect(encodeStream(input(), streamsOf(outputs), SMALL)).rejects.toThrow('broken')
    await expect.poll(() => outputs[0].state).toBe('aborted')
    await expectRejection(open(outputs.map((output) => output.bytes())), 'ERR_TOO_FEW_SHARDS', 'the end of')
  })
})

test('decoding reads only three runs of stripes ahead of its reader', async () => {
  const { sources, reads } = watched(files)
  const set = await openShards(sources)
  reads.length = 0
  const reader = set.decode().getReader()
  await setImmediate()
  expect(reads).toEqual([])
  await reader.read()
  // On a busy machine, each run may first give the event loop a turn.
  for (let turns = 0; turns < 20; turns++) await setImmediate()
  await reader.cancel()
  expect(reads).toHaveLength(3 * 4)
  expect(Math.max(...reads.map(({ offset, length }) => offset + length))).toBe(recordsOf(files[0])[3 + 9 + 27].offset)
})

describe.each([
  ['decode', (set, options) => drain(set.decode(options))],
  ['verify', (set, options) => set.verify(options)],
  ['repair', (set, options) => repaired(set, [0], options)],
])('%s', (phase, run) => {
  test('reports progress up to the length', async () => {
    const calls = []
    await run(await open(files.slice(1)), { onProgress: (progress) => calls.push(progress) })
    const total = data.length
    expect(calls).toEqual(upTo(49, 1).map((i) => ({ phase, done: Math.min(total, 1024 * i), total })))
  })

  test('is stopped by a signal, even if a source hangs, and tells the source', async () => {
    const signals = []
    const sources = sourcesOf(files.slice(1))
    const set = await openShards(sources)
    sources[0].read = (_into, _offset, signal) => signals.push(signal) && never()
    const controller = new AbortController()
    const running = run(set, { signal: controller.signal })
    await expect.poll(() => signals.length).toBeGreaterThan(0)
    controller.abort('stop')
    await expect(running).rejects.toBe('stop')
    expect(signals.every(({ aborted }) => aborted)).toBe(true)
    await expect(run(set, { signal: controller.signal })).rejects.toBe('stop')
  })
})

test('the progress of a stream has no total until its end', async () => {
  const calls = []
  const onProgress = ({ done, total }) => calls.push(`${done} of ${total}`)
  await encodeToBuffers(ReadableStream.from([bytesOf(2100)]), { ...SMALL, onProgress })
  expect(calls).toEqual(['1024 of null', '2048 of null', '2100 of 2100'])
})

describe('bad arguments', () => {
  test.each([
    [{ chunkSize: 0 }, 'chunkSize must be an integer from 1'],
    [{ chunkSize: 2 ** 30 }, 'chunkSize must be an integer from 1'],
    [{ name: 'x'.repeat(256) }, 'at most 255 characters'],
    [{ size: -1 }, 'size must be'],
    [{ signal: true }, 'an AbortSignal'],
    [{ onProgress: 1 }, 'a function'],
    [{ chunksize: 1 }, 'unknown key "chunksize"'],
    [{ parityShards: 3 }, 'an array of 7 streams, but is an array of 6'],
  ])('encodeStream with %o touches no stream', async (options, message) => {
    const input = endlessInput()
    const streams = freshStreams()
    await expectRejection(encodeStream(input.stream, streams, { ...SMALL, ...options }), 'ERR_OPTION', message)
    expect([input.stream, ...streams].some(({ locked }) => locked)).toBe(false)
  })

  test.each([
    ['input must be a ReadableStream', () => encodeStream('text', freshStreams(), SMALL)],
    ['outputs[1] must be a WritableStream', () => encodeStream(data, Array(6).fill(collector().stream), SMALL)],
    ['sources[0] must be a ShardSource', () => openShards(files)],
    ['shard must be a Blob', () => blobSource('a.shard')],
    ['url must be an http or https URL', () => httpSource('file:///a.shard')],
    ['send an Authorization header', () => httpSource('http://user:secret@127.0.0.1/a')],
    ['offset must be an integer from 0 to 50000', async () => (await open(files)).decode({ offset: 50_001 })],
    ['unknown key "6"', async () => repaired(await open(files), [6])],
    ['seekCost must be', async () => repaired(await open(files), [0], { seekCost: -1 })],
  ])('%s', (message, call) => expectRejection(Promise.resolve().then(call), 'ERR_OPTION', message))

  test('a stream of strings', () =>
    expectRejection(encodeToBuffers(ReadableStream.from(['text'])), 'ERR_SHARD', 'must be a Uint8Array'))
})
