import { ArrayCodeError } from 'arraycodes'
import { blobSource, encodeStream, openShards } from 'arraycodes/stream'
import { expect } from 'vitest'
import { xorshiftShards } from './data.js'
import { upTo } from './stripes.js'

/** Six shards, and stripes of 1024 bytes. */
export const SMALL = { dataShards: 4, parityShards: 2, p: 5, symbolSize: 16, chunkSize: 256 }

export const bytesOf = (length, seed) => Buffer.from(xorshiftShards(1, length, seed)[0].buffer)

export function expectSame(actual, expected) {
  expect(Buffer.compare(actual, expected), 'the bytes differ').toBe(0)
}

/** A WritableStream that keeps what it is given, and how it ended. */
export function collector() {
  const parts = []
  const result = { state: 'open', bytes: () => Buffer.concat(parts) }
  result.stream = new WritableStream({
    write: (part) => void parts.push(part),
    close: () => Object.assign(result, { state: 'closed' }),
    abort: () => Object.assign(result, { state: 'aborted' }),
  })
  return result
}

export const streamsOf = (collectors) => collectors.map(({ stream }) => stream)

export async function encodeToBuffers(input, options = SMALL) {
  const outputs = upTo(options.dataShards + options.parityShards).map(collector)
  await encodeStream(input, streamsOf(outputs), options)
  return outputs.map((output) => output.bytes())
}

export const sourcesOf = (files) => files.flatMap((file, i) => (file ? [blobSource(file, `file ${i}`)] : []))

export const open = (files, options) => openShards(sourcesOf(files), options)

export async function drain(stream) {
  const parts = []
  for await (const part of stream) parts.push(part)
  return Buffer.concat(parts)
}

export const decoded = async (files, options) => drain((await open(files)).decode(options))

export async function repaired(set, indices, options) {
  const outputs = indices.map(collector)
  const streams = Object.fromEntries(indices.map((index, i) => [index, outputs[i].stream]))
  const { bytesRead } = await set.repair(streams, options)
  return { files: outputs.map((output) => output.bytes()), bytesRead }
}

export function flipped(file, ...offsets) {
  const copy = Buffer.from(file)
  for (const offset of offsets) copy[offset < 0 ? copy.length + offset : offset] ^= 1 << (Math.abs(offset) % 8)
  return copy
}

/** Sources that log each read as `{ shard, offset, length }`. */
export function watched(files) {
  const reads = []
  const watch = (source, shard) => ({
    ...source,
    read(into, offset) {
      reads.push({ shard, offset, length: into.length })
      return source.read(into, offset)
    },
  })
  return { reads, sources: files.flatMap((file, shard) => (file ? [watch(blobSource(file), shard)] : [])) }
}

export async function expectRejection(promise, code, message = '') {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  )
  expect(error).toBeInstanceOf(ArrayCodeError)
  expect(error.code, error.message).toBe(code)
  expect(error.message).toMatch(message)
  return error
}
