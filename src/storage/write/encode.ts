// The encoder's loop: reads a stripe of the input, codes it, and writes one record to each shard.
import { checkTaskOptions } from '../../basics/abort.js'
import { type Codec, type CodecOptions, checkArgument, checkInteger, range } from '../../core/internal.js'
import type { Attributes } from '../format/attributes.js'
import { sharedCodec } from '../format/codecs.js'
import type { StripeLabel } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { checkMeta, type LayoutOptions, newLayout, withDefaultFamily } from '../format/new-layout.js'
import { encodeAndHash } from '../format/xxh64.js'
import { pipelineDepth } from '../read/records.js'
import { borrow, giveBack } from '../runtime/memory.js'
import { copyInto } from '../runtime/parts.js'
import { inBackground, type Scope, withScope } from '../runtime/scope.js'
import { isTurnOver, MAX_TIMER, nextTurn } from '../runtime/time.js'
import { errorWith } from '../stores/failure.js'
import type { Access } from '../stores/store.js'
import type { EncodeOptions, TaskOptions } from '../types.js'
import type { OpenCode } from './choose-code.js'
import type { Outputs } from './outputs.js'

/** For an input of unknown size. Most are small, so the first stripe's memory grows as it fills. */
const FIRST_BUFFER = 2 ** 17
const GROWTH = 8
const OWN_KEYS = ['name', 'meta', 'size', 'chunkSize', 'minShards', 'stallTimeout', 'signal', 'onProgress']

/** The bytes to encode, read in order. */
export interface Input {
  readonly size?: number
  readonly name?: string
  readonly attributes?: Attributes
  /** For the shards, so that what is private stays so. */
  readonly access?: Access
  /** Keeps the origin from flowing, without taking it, until the function that this gives is called. */
  hold?(): () => void
  /** Takes the origin, so that none of it flows away. `onError` hears if that fails, even while it is not being read. */
  open?(onError: (error: unknown) => void): void
  /** Fills `into` and resolves to the number of bytes, which is smaller only at the end. */
  fill(into: Uint8Array): Promise<number>
  /** Tells the origin that no more is wanted, whether or not it has been read from. */
  cancel?(reason: unknown): void
}

/** An encoding whose options have been checked, and which has not yet touched its input. */
export interface EncodeJob extends TaskOptions, LayoutOptions, Pick<EncodeOptions, 'minShards' | 'stallTimeout'> {
  readonly codec: Codec
  readonly layout: Layout
}

/** All but the options of the shard files. Those that nobody knows stay in, for `createCodec` to refuse. */
export function codecOptionsIn(options: OpenCode<EncodeOptions>, alsoLeftOut?: string): CodecOptions {
  const codecOptions: Record<string, unknown> = {}
  for (const key of Object.keys(options))
    if (!OWN_KEYS.includes(key) && key !== alsoLeftOut) codecOptions[key] = options[key as keyof EncodeOptions]
  return codecOptions as unknown as CodecOptions
}

export const codecAskedFor = (options: EncodeOptions, ownKey?: string): Codec =>
  sharedCodec(withDefaultFamily(codecOptionsIn(options, ownKey)))

export function checkOptionsObject(options: unknown): void {
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
}

/** `ownKey` is an option of the caller's. */
export function prepareEncoding(options: EncodeOptions, input: Partial<Input>, ownKey?: string): EncodeJob {
  checkOptionsObject(options)
  const { name = input.name, size = input.size, chunkSize, minShards, stallTimeout, signal, onProgress } = options
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  const codec = codecAskedFor(options, ownKey)
  const layoutOptions = { name, meta: checkMeta(options.meta), size, chunkSize, attributes: input.attributes }
  const layout = newLayout(codec, layoutOptions)
  if (minShards !== undefined) checkInteger('minShards', minShards, layout.k, layout.n)
  if (stallTimeout !== undefined) checkInteger('stallTimeout', stallTimeout, 1, MAX_TIMER)
  return Object.assign(layoutOptions, { codec, layout, minShards, stallTimeout, signal, onProgress })
}

/** The same job for another set, with a fresh id. */
export function jobWith(job: EncodeJob, changes: Partial<EncodeJob>): EncodeJob {
  const changed = Object.assign({}, job, changes)
  return Object.assign(changed, { layout: newLayout(job.codec, changed) })
}

/** A producer that has failed, or a stream that was read before, looks just like an empty one. */
export const emptyStream = (why: string): Error =>
  errorWith('ERR_OPTION', `the input is a stream that gave no bytes, and ${why}`, { topic: 'empty stream' })

/** Reads the next stripe into memory that has room for its parity. That is made for `guess` bytes, and grows as it fills. */
async function fillStripe(layout: Layout, input: Input, guess: number): Promise<[memory: Uint8Array, length: number]> {
  let memory: Uint8Array | undefined
  for (let length = 0, room = Math.min(layout.capacity, guess); ; room = Math.min(layout.capacity, GROWTH * room)) {
    const outgrown = memory
    memory = copyInto(borrow(layout.n * layout.chunkLengthFor(room)), outgrown ? [outgrown.subarray(0, length)] : [])
    if (outgrown) giveBack(outgrown)
    length += await input.fill(memory.subarray(length, room))
    if (length < room || room === layout.capacity) return [memory, length]
  }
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
  check?: (label: StripeLabel) => unknown,
): Promise<number> {
  const { codec, layout, size } = job
  const { k, n, capacity } = layout
  const { scope } = outputs
  const depth = pipelineDepth(layout)
  const fill = (stripe: number): ReturnType<typeof fillStripe> => {
    const left = size === undefined ? -1 : size - stripe * capacity
    scope.check()
    return inBackground(fillStripe(layout, input, left >= 0 ? left + 1 : stripe === 0 ? FIRST_BUFFER : capacity))
  }
  let filling: ReturnType<typeof fillStripe> | undefined
  let writing: Promise<void> | undefined
  for (let stripe = 0; ; stripe++) {
    const [memory, dataLength]: [Uint8Array, number] = await scope.race(filling ?? fill(stripe))
    const isLast = dataLength < capacity
    filling = depth > 2 && !isLast ? fill(stripe + 1) : undefined
    if (stripe === 0 && dataLength === 0 && size && input.size !== 0) throw emptyStream(`size promised ${size}`)
    if (isTurnOver()) await nextTurn()
    const length = layout.chunkLengthFor(dataLength)
    const chunks = range(n).map((index) => memory.subarray(index * length, (index + 1) * length))
    memory.fill(0, dataLength, k * length)
    const label = { layout, stripe, dataLength, checksums: encodeAndHash(codec, chunks.slice(0, k), chunks) }
    if (check) await check(label)
    if (writing) await writing
    // After a failure the memory is not given back, as a write may still be reading it.
    writing = inBackground(outputs.writeRecords(label, (index) => chunks[index]).then(() => giveBack(memory)))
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
      input.open?.((error) => scope.stop(error))
      return await work(scope)
    } catch (error) {
      input.cancel?.(error)
      throw error
    }
  })
}
