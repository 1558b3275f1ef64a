// The encoder's loop: reads a stripe of the input, codes it, and writes one record to each shard.

import { checkTaskOptions } from '../../basics/abort.js'
import { range } from '../../core/base/basics/numbers.js'
import { checkArgument, checkInteger } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { CodecOptions } from '../../core/base/options/types.js'
import type { Codec } from '../../core/internal.js'
import type { Attributes } from '../format/attributes.js'
import { encodeAndHash, sharedCodec } from '../format/codecs.js'
import type { StripeLabel } from '../format/label.js'
import { chunkLengthFor, type SetLayout, shardCount, stripeCapacity } from '../format/layout.js'
import { checkMeta, type LayoutOptions, newLayout, withDefaultFamily } from '../format/new-layout.js'
import { versionAfter } from '../format/versions.js'
import { xxh64 } from '../format/xxh64.js'
import { MANY_STRIPES, pipelineDepth, type StripeBuffer, StripePool } from '../read/stripe-pool.js'
import { type Parts, sliceParts } from '../runtime/parts.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { inBackground } from '../runtime/tasks.js'
import { MAX_TIMER } from '../runtime/time.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { withDetails } from '../stores/failure.js'
import type { Output } from '../stores/store.js'
import type { EncodeOptions, TaskOptions } from '../types.js'
import { Outputs } from './outputs.js'

/** For an input of unknown size. Most are small, so the first stripe's memory grows as it fills. */
const FIRST_BUFFER = 2 ** 17
const GROWTH = 8

const OWN_KEYS = ['name', 'meta', 'size', 'chunkSize', 'minShards', 'stallTimeout', 'signal', 'onProgress']

/** The bytes to encode, read in order. */
export interface Input {
  readonly size?: number
  readonly name?: string
  readonly attributes?: Attributes
  /** Takes hold of the origin, so that none of it flows away before it is read. */
  open?(): void
  /** Keeps the origin from flowing, without taking it, until the function that this gives is called. */
  hold?(): () => void
  /** Fills `into` and resolves to the number of bytes, which is smaller only at the end. */
  fill(into: Parts): Promise<number>
  /** Calls `listener` if the origin fails, even while it is not being read. */
  onError?(listener: (error: unknown) => void): void
  /** Tells the origin that no more is wanted, whether or not it has been read from. */
  cancel(reason: unknown): void
}

/** An encoding whose options have been checked, and which has not yet touched its input. */
export interface EncodeJob extends TaskOptions {
  readonly codec: Codec
  readonly layout: SetLayout
  /** What `layout` was made from. */
  readonly layoutOptions?: LayoutOptions
  readonly size?: number
  readonly minShards?: number
  readonly stallTimeout?: number
}

/** All but the options of the shard files. Those that nobody knows stay in, for `createCodec` to refuse. */
export function codecOptionsIn(options: EncodeOptions, alsoLeftOut?: string): CodecOptions {
  const codecOptions: Record<string, unknown> = {}
  for (const key of Object.keys(options))
    if (!OWN_KEYS.includes(key) && key !== alsoLeftOut) codecOptions[key] = options[key as keyof EncodeOptions]
  return codecOptions as unknown as CodecOptions
}

/** `ownKey` is an option of the caller's. */
export function prepareEncoding(
  options: EncodeOptions,
  input: Pick<Input, 'size' | 'name' | 'attributes'>,
  ownKey?: string,
): EncodeJob {
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { name = input.name, size = input.size, chunkSize, minShards, stallTimeout, signal, onProgress } = options
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  const codec = sharedCodec(withDefaultFamily(codecOptionsIn(options, ownKey)))
  const layoutOptions = { name, meta: checkMeta(options.meta), size, chunkSize, attributes: input.attributes }
  const layout = newLayout(codec, layoutOptions)
  if (minShards !== undefined) checkInteger('minShards', minShards, codec.params.dataShards, shardCount(codec.params))
  if (stallTimeout !== undefined) checkInteger('stallTimeout', stallTimeout, 1, MAX_TIMER)
  return { codec, layout, layoutOptions, size, minShards, stallTimeout, signal, onProgress }
}

/** The job for a set that takes the place of these. */
export function replacing(job: EncodeJob, sets: readonly SetLayout[]): EncodeJob {
  return { ...job, layout: newLayout(job.codec, { ...job.layoutOptions, version: versionAfter(sets) }) }
}

export function outputsFor<Kind extends Output>(
  { minShards, stallTimeout, layout }: EncodeJob,
  scope: Scope,
): Outputs<Kind> {
  const quorum = minShards === undefined ? undefined : { minimum: minShards, count: shardCount(layout.params) }
  return new Outputs(scope, { quorum, stallTimeout })
}

/** A producer that has failed, or a stream that was read before, looks just like an empty one. */
export const emptyStream = (why: string): ArrayCodeError =>
  withDetails(new ArrayCodeError('ERR_OPTION', `the input is a stream that gave no bytes, and ${why}`), {
    topic: 'empty stream',
  })

interface CodedStripe {
  readonly chunks: readonly Uint8Array[]
  readonly checksums: readonly bigint[]
}

/** The data of one stripe, in memory that has room for its parity. */
interface FilledStripe {
  readonly buffer: StripeBuffer
  readonly dataLength: number
  encode(): CodedStripe
}

function encodePlain(codec: Codec, layout: SetLayout, memory: Uint8Array, dataLength: number): CodedStripe {
  const { dataShards } = layout.params
  const length = chunkLengthFor(layout, dataLength)
  const chunks = range(shardCount(layout.params)).map((index) => memory.subarray(index * length, (index + 1) * length))
  memory.fill(0, dataLength, dataShards * length)
  return { chunks, checksums: encodeAndHash(codec, chunks.slice(0, dataShards), chunks) }
}

/** Reads the next stripe into `buffer`. Plain memory starts with room for `guess` bytes, and grows as that fills. */
async function fillStripe(
  codec: Codec,
  layout: SetLayout,
  input: Input,
  buffer: StripeBuffer,
  guess: number,
): Promise<FilledStripe> {
  const capacity = stripeCapacity(layout)
  const roomFor = (length: number, kept: Parts): Uint8Array =>
    buffer.resize(shardCount(layout.params) * chunkLengthFor(layout, length), kept)
  let dataLength: number
  let memory: Uint8Array
  if (buffer.inCodec) {
    const { stripe, chunks } = buffer.inCodec
    dataLength = await input.fill(chunks.slice(0, layout.params.dataShards))
    const encode = (): CodedStripe => {
      stripe.encode()
      return { chunks, checksums: chunks.map(xxh64) }
    }
    if (dataLength === capacity) return { buffer, dataLength, encode }
    // The last stripe is cut anew, into shorter chunks.
    memory = roomFor(dataLength, sliceParts(chunks, 0, dataLength))
  } else {
    let room = Math.min(capacity, guess)
    memory = roomFor(room, [])
    dataLength = await input.fill([memory.subarray(0, room)])
    while (dataLength === room && room < capacity) {
      room = Math.min(capacity, GROWTH * room)
      memory = roomFor(room, [memory.subarray(0, dataLength)])
      dataLength += await input.fill([memory.subarray(dataLength, room)])
    }
  }
  return { buffer, dataLength, encode: () => encodePlain(codec, layout, memory, dataLength) }
}

/**
 * Writes the shards and finishes the outputs. Resolves to the input's length.
 * `check` sees each stripe's label before it is written.
 * While one stripe is coded, the one before is written and the next is read, as far as memory allows.
 */
export async function runEncoding(
  job: EncodeJob,
  input: Input,
  outputs: Outputs,
  check?: (label: StripeLabel) => Promise<void>,
): Promise<number> {
  const { codec, layout, size } = job
  const { scope } = outputs
  scope.check()
  input.onError?.((error) => scope.stop(error))
  const capacity = stripeCapacity(layout)
  const depth = pipelineDepth(layout)
  const pool = new StripePool(codec, layout, 0, scope)
  const fill = (stripe: number): Promise<FilledStripe> => {
    const isLong = size === undefined ? stripe > 0 : size >= MANY_STRIPES * capacity

    const left = size === undefined ? -1 : size - stripe * capacity
    const guess = left >= 0 ? left + 1 : stripe === 0 ? FIRST_BUFFER : capacity
    return inBackground(fillStripe(codec, layout, input, pool.take(isLong), guess))
  }

  let filling: Promise<FilledStripe> | undefined
  let writing: Promise<void> | undefined
  for (let stripe = 0; ; stripe++) {
    const { buffer, dataLength, encode }: FilledStripe = await scope.race(filling ?? fill(stripe))
    const isLast = dataLength < capacity
    filling = depth > 2 && !isLast ? fill(stripe + 1) : undefined
    if (stripe === 0 && dataLength === 0 && size && input.size !== 0) throw emptyStream(`size promised ${size}`)
    if (isTurnOver()) await nextTurn()
    const { chunks, checksums } = encode()
    const label = { layout, stripe, dataLength, checksums }
    if (check) await check(label)
    await writing
    // After a failure the memory is not released, as a write may still be reading it.
    writing = inBackground(outputs.writeRecords(label, (index) => chunks[index]).then(() => buffer.release()))
    if (isLast || depth === 1) await writing
    const done = stripe * capacity + dataLength
    job.onProgress?.({ phase: 'encode', done, total: isLast ? done : (size ?? null) })
    if (!isLast) continue
    await outputs.finish()
    return done
  }
}

/** Runs a call that encodes `input`. However it fails, the input is cancelled. */
export function withInput<T>(job: EncodeJob, input: Input, work: (scope: Scope) => Promise<T>): Promise<T> {
  return withScope(job.signal, async (scope) => {
    try {
      input.open?.()
      return await work(scope)
    } catch (error) {
      input.cancel(error)
      throw error
    }
  })
}
