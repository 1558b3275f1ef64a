import { createCodec } from '../codec/codec.js'
import type { Codec, Stripe } from '../codec/types.js'
import { checksum, loadChecksum } from '../format/checksum.js'
import { chunkLengthFor, type Framing, shardCount, stripeCapacity } from '../format/framing.js'
import { newFraming } from '../format/new-framing.js'
import { demand } from '../options/check.js'
import { type Input, toInput } from './input.js'
import { setInfo } from './open.js'
import { concat, sliceParts } from './parts.js'
import { type ShardSink, withWritables, writeRecords } from './sink.js'
import { abortable, checkTaskOptions, inBackground, pipelineDepth, TASK_KEYS } from './tasks.js'
import type { EncodeInput, EncodeOptions, SetInfo, TaskOptions } from './types.js'

/** An encoding whose options have been checked, and which has not yet touched its input. */
export interface EncodeJob extends TaskOptions {
  readonly codec: Codec
  readonly framing: Framing
  readonly size?: number
}

export async function prepareEncoding(options: EncodeOptions, inputSize: number | undefined): Promise<EncodeJob> {
  const { name, size = inputSize, chunkSize, signal, onProgress, ...codecOptions } = options
  checkTaskOptions({ signal, onProgress }, TASK_KEYS)
  signal?.throwIfAborted()
  const codec = createCodec(codecOptions)
  const framing = newFraming(codec, { name, size, chunkSize })
  await loadChecksum()
  return { codec, framing, size, signal, onProgress }
}

/** The last stripe is cut anew, into shorter chunks. */
function shortened({ codec, framing }: EncodeJob, full: Stripe, dataLength: number): Stripe {
  const chunkLength = chunkLengthFor(framing, dataLength)
  const short = codec.allocate(chunkLength)
  const data = sliceParts(full.shards, 0, dataLength)
  for (const [i, chunk] of short.shards.entries()) {
    concat(sliceParts(data, i * chunkLength, (i + 1) * chunkLength), chunk)
  }
  return short
}

/** While one stripe is coded, the one before is written and the next is read, as far as there are buffers. */
async function pump(job: EncodeJob, input: Input, sinks: readonly ShardSink[]): Promise<number> {
  const { framing, signal } = job
  const capacity = stripeCapacity(framing)
  const depth = pipelineDepth(framing)
  // Never freed by hand: after a failure, a read into them may still be under way.
  const buffers: Stripe[] = []
  const fill = (stripe: number): Promise<number> => {
    buffers[stripe % depth] ??= job.codec.allocate(framing.chunkSize)
    return inBackground(input.fill(buffers[stripe % depth].shards.slice(0, framing.params.dataShards)))
  }

  let reading: Promise<number> | undefined
  let writing: Promise<void> = Promise.resolve()
  for (let stripe = 0; ; stripe++) {
    const dataLength = await abortable(reading ?? fill(stripe), signal)
    const isLast = dataLength < capacity
    reading = depth > 2 && !isLast ? fill(stripe + 1) : undefined
    const memory = isLast ? shortened(job, buffers[stripe % depth], dataLength) : buffers[stripe % depth]
    memory.encode()
    const chunks = memory.shards
    const label = { framing, stripe, dataLength, checksums: chunks.map(checksum) }
    await abortable(writing, signal)
    writing = inBackground(writeRecords(sinks, label, chunks))
    if (isLast || depth === 1) await abortable(writing, signal)
    const done = stripe * capacity + dataLength
    job.onProgress?.({ phase: 'encode', done, total: isLast ? done : (job.size ?? null) })
    if (isLast) return done
  }
}

export async function runEncoding(job: EncodeJob, input: Input, sinks: readonly ShardSink[]): Promise<SetInfo> {
  try {
    return setInfo(job.framing, await pump(job, input, sinks))
  } catch (error) {
    input.cancel(error)
    throw error
  }
}

/**
 * Encodes `input` into n shard files, writing shard i to `outputs[i]`, and closes the outputs.
 * It goes at the pace of the slowest output, so all of them must be consumed at the same time.
 * If it fails once it has begun, the input is cancelled and the outputs are aborted.
 * @throws `ERR_OPTION` and the other errors of `createCodec`, before any stream is touched.
 */
export async function encodeStream(
  input: EncodeInput,
  outputs: readonly WritableStream<Uint8Array>[],
  options: EncodeOptions,
): Promise<SetInfo> {
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const bytes = toInput(input)
  const job = await prepareEncoding(options, bytes.size)
  const count = shardCount(job.framing.params)
  demand(Array.isArray(outputs) && outputs.length === count, 'outputs', `an array of ${count} streams`, outputs)
  return withWritables([...outputs.entries()], job.signal, (sinks) => runEncoding(job, bytes, sinks))
}
