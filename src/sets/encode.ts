import { borrow, giveBack } from '../basics/memory.js'
import { range } from '../basics/numbers.js'
import { type Scope, withScope } from '../basics/scope.js'
import { inBackground } from '../basics/tasks.js'
import { letOthersRun } from '../basics/time.js'
import { createCodec } from '../codec/codec.js'
import type { Codec } from '../codec/types.js'
import { checksum, loadChecksum } from '../format/checksum.js'
import { chunkLengthFor, type Framing, shardCount, stripeCapacity } from '../format/framing.js'
import { newFraming } from '../format/new-framing.js'
import { checkInteger, checkTaskOptions, demand } from '../options/check.js'
import type { Output } from '../stores/types.js'
import { Outputs } from './outputs.js'
import { pipelineDepth } from './runs.js'
import type { EncodeOptions, TaskOptions } from './types.js'

/** For an input of unknown size. Most are small, so the first stripe's memory grows as it fills. */
const FIRST_BUFFER = 2 ** 17
const GROWTH = 8

/** The bytes to encode, read in order. */
export interface Input {
  readonly size?: number
  readonly name?: string
  /** Fills `into` and resolves to the number of bytes, which is smaller only at the end. */
  fill(into: Uint8Array): Promise<number>
  /** Calls `listener` if the origin fails, even while it is not being read. */
  onError?(listener: (error: unknown) => void): void
  /** Tells the origin that no more is wanted, whether or not it has been read from. */
  cancel(reason: unknown): void
}

/** An encoding whose options have been checked, and which has not yet touched its input. */
export interface EncodeJob extends TaskOptions {
  readonly codec: Codec
  readonly framing: Framing
  readonly size?: number
  readonly minShards?: number
}

export function prepareEncoding(options: EncodeOptions, input: Pick<Input, 'size' | 'name'>): EncodeJob {
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { name = input.name, size = input.size, chunkSize, minShards, signal, onProgress, ...codecOptions } = options
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  const codec = createCodec(codecOptions)
  const framing = newFraming(codec, { name, size, chunkSize })
  if (minShards !== undefined) checkInteger('minShards', minShards, codec.params.dataShards, shardCount(codec.params))
  return { codec, framing, size, minShards, signal, onProgress }
}

export function outputsFor<Kind extends Output>({ minShards, framing }: EncodeJob, scope: Scope): Outputs<Kind> {
  return new Outputs(
    scope,
    minShards === undefined ? undefined : { minimum: minShards, count: shardCount(framing.params) },
  )
}

interface Filled {
  /** Borrowed, with room for the n chunks. */
  readonly memory: Uint8Array
  readonly dataLength: number
}

/** Reads a stripe's data, starting with room for `guess` bytes. */
async function fillStripe(framing: Framing, input: Input, guess: number): Promise<Filled> {
  const capacity = stripeCapacity(framing)
  let filled: Filled | undefined
  for (let room = Math.min(capacity, guess); ; room = Math.min(capacity, GROWTH * room)) {
    const memory = borrow(shardCount(framing.params) * chunkLengthFor(framing, room))
    const known = filled?.dataLength ?? 0
    if (filled) {
      memory.set(filled.memory.subarray(0, known))
      giveBack(filled.memory)
    }
    filled = { memory, dataLength: known + (await input.fill(memory.subarray(known, room))) }
    if (filled.dataLength < room || room === capacity) return filled
  }
}

function encodeStripe({ codec, framing }: EncodeJob, { memory, dataLength }: Filled): Uint8Array[] {
  const { dataShards } = framing.params
  const length = chunkLengthFor(framing, dataLength)
  const chunks = range(shardCount(framing.params)).map((index) => memory.subarray(index * length, (index + 1) * length))
  memory.fill(0, dataLength, dataShards * length)
  codec.encode(chunks.slice(0, dataShards), chunks.slice(dataShards))
  return chunks
}

/**
 * Writes the shards and finishes the outputs. Resolves to the input's length.
 * While one stripe is coded, the one before is written and the next is read, as far as memory allows.
 */
export async function runEncoding(job: EncodeJob, input: Input, outputs: Outputs): Promise<number> {
  const { framing } = job
  const { scope } = outputs
  scope.check()
  input.onError?.((error) => scope.stop(error))
  await loadChecksum()
  const capacity = stripeCapacity(framing)
  const depth = pipelineDepth(framing)
  const fill = (guess: number): Promise<Filled> => inBackground(fillStripe(framing, input, guess))

  let reading: Promise<Filled> | undefined = fill(job.size === undefined ? FIRST_BUFFER : job.size + 1)
  let writing: Promise<void> | undefined
  for (let stripe = 0; ; stripe++) {
    const filled: Filled = await scope.race(reading ?? fill(capacity))
    const { memory, dataLength } = filled
    const isLast = dataLength < capacity
    reading = depth > 2 && !isLast ? fill(capacity) : undefined
    const chunks = encodeStripe(job, filled)
    const label = { framing, stripe, dataLength, checksums: chunks.map(checksum) }
    await writing
    // After a failure the memory is not given back, as a write may still be reading it.
    writing = inBackground(outputs.writeRecords(label, (index) => chunks[index]).then(() => giveBack(memory)))
    if (isLast || depth === 1) await writing
    await letOthersRun()
    const done = stripe * capacity + dataLength
    job.onProgress?.({ phase: 'encode', done, total: isLast ? done : (job.size ?? null) })
    if (!isLast) continue
    await outputs.each(({ output }) => output.finish())
    return done
  }
}

/** Runs a call that encodes `input`. However it fails, the input is cancelled. */
export function withInput<T>(job: EncodeJob, input: Input, work: (scope: Scope) => Promise<T>): Promise<T> {
  return withScope(job.signal, (scope) =>
    work(scope).catch((error) => {
      input.cancel(error)
      throw error
    }),
  )
}
