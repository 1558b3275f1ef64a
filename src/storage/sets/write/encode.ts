import { type Scope, withScope } from '../../../core/basics/scope.js'
import { inBackground } from '../../../core/basics/tasks.js'
import { letOthersRun } from '../../../core/basics/time.js'
import { createCodec } from '../../../core/codec/codec.js'
import type { Codec } from '../../../core/codec/types.js'
import { checkInteger, checkTaskOptions, demand } from '../../../core/options/check.js'
import type { CodecOptions } from '../../../core/options/types.js'
import { checksum, loadChecksum } from '../../format/checksum.js'
import type { StripeLabel } from '../../format/label.js'
import { type SetLayout, shardCount, stripeCapacity } from '../../format/layout.js'
import { type LayoutOptions, newLayout } from '../../format/new-layout.js'
import { versionAfter } from '../../format/versions.js'
import type { Output } from '../../stores/types.js'
import { MANY_STRIPES, pipelineDepth, StripePool } from '../stripe-pool.js'
import type { EncodeOptions, TaskOptions } from '../types.js'
import { type FilledStripe, fillStripe, type Input } from './input.js'
import { Outputs } from './outputs.js'

/** For an input of unknown size. Most are small, so the first stripe's memory grows as it fills. */
const FIRST_BUFFER = 2 ** 17

const OWN_KEYS = ['name', 'size', 'chunkSize', 'minShards', 'signal', 'onProgress']

/** An encoding whose options have been checked, and which has not yet touched its input. */
export interface EncodeJob extends TaskOptions {
  readonly codec: Codec
  readonly layout: SetLayout
  /** What `layout` was made from. */
  readonly layoutOptions?: LayoutOptions
  readonly size?: number
  readonly minShards?: number
}

/** All but the options of the shard files. Those that nobody knows stay in, for `createCodec` to refuse. */
export function codecOptionsIn(options: EncodeOptions, alsoLeftOut?: string): CodecOptions {
  const codecOptions: Record<string, unknown> = {}
  for (const key of Object.keys(options))
    if (!OWN_KEYS.includes(key) && key !== alsoLeftOut) codecOptions[key] = options[key as keyof EncodeOptions]
  return codecOptions as unknown as CodecOptions
}

/** `known` is the codec for these options, if it has been made before. */
export function prepareEncoding(
  options: EncodeOptions,
  input: Pick<Input, 'size' | 'name' | 'attributes'>,
  known?: Codec,
): EncodeJob {
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { name = input.name, size = input.size, chunkSize, minShards, signal, onProgress } = options
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  const codec = known ?? createCodec(codecOptionsIn(options))
  const layoutOptions = { name, size, chunkSize, attributes: input.attributes }
  const layout = newLayout(codec, layoutOptions)
  if (minShards !== undefined) checkInteger('minShards', minShards, codec.params.dataShards, shardCount(codec.params))
  return { codec, layout, layoutOptions, size, minShards, signal, onProgress }
}

/** The job for a set that takes the place of these. */
export function replacing(job: EncodeJob, sets: readonly SetLayout[]): EncodeJob {
  return { ...job, layout: newLayout(job.codec, { ...job.layoutOptions, version: versionAfter(sets) }) }
}

export function outputsFor<Kind extends Output>({ minShards, layout }: EncodeJob, scope: Scope): Outputs<Kind> {
  return new Outputs(
    scope,
    minShards === undefined ? undefined : { minimum: minShards, count: shardCount(layout.params) },
  )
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
  await loadChecksum()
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
    const chunks = encode()
    const label = { layout, stripe, dataLength, checksums: chunks.map(checksum) }
    if (check) await check(label)
    await writing
    // After a failure the memory is not released, as a write may still be reading it.
    writing = inBackground(outputs.writeRecords(label, (index) => chunks[index]).then(() => buffer.release()))
    if (isLast || depth === 1) await writing
    await letOthersRun()
    const done = stripe * capacity + dataLength
    job.onProgress?.({ phase: 'encode', done, total: isLast ? done : (size ?? null) })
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
