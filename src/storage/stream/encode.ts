// `encodeStream`: checks its arguments, and joins the user's streams to the encoder.

import { checkArgument, checkInteger } from '../../core/internal.js'
import { setInfo } from '../find/reports.js'
import type { EncodeOptions, EncodeResult } from '../types.js'
import { checkOptionsObject, prepareEncoding, runEncoding, withInput } from '../write/encode.js'
import { Outputs } from '../write/outputs.js'
import { toInput } from './input.js'
import { attach, checkOutputs, hearErrors } from './outputs.js'
import type { EncodeInput, ShardOutput } from './types.js'

/**
 * Encodes `input` into n shard files, writing shard i to `outputs[i]`, and closes the outputs.
 * It goes at the pace of the slowest output, so all of them must be consumed at the same time.
 * Success means that each output has taken all of its bytes, and not that whatever it feeds has stored them.
 * With `minShards`, outputs may be `null` or fail. If the call fails, the input is cancelled and the outputs are aborted.
 * @throws `ERR_OPTION` and the other errors of `createCodec`, before any stream is touched.
 */
export async function encodeStream(
  input: EncodeInput,
  outputs: readonly (ShardOutput | null)[],
  options: EncodeOptions,
): Promise<EncodeResult> {
  hearErrors(outputs)
  const bytes = toInput(input)
  const job = prepareEncoding(options, bytes)
  const { layout, minShards } = job
  const count = layout.n
  checkArgument(Array.isArray(outputs) && outputs.length === count, 'outputs', `an array of ${count} streams`, outputs)
  const streams = [...outputs.entries()]
  checkOutputs(streams, minShards !== undefined)
  const given = outputs.filter(Boolean).length
  checkArgument(given >= (minShards ?? count), 'minShards', `at most ${given}, the number of outputs given`, minShards)
  return withInput(job, bytes, async (scope) => {
    const writers = attach(new Outputs(scope, job), streams)
    const length = await writers.guard(() => runEncoding(job, bytes, writers))
    return { ...setInfo(layout, length), failed: writers.failed }
  })
}

/**
 * The size of each shard file that `encodeStream` writes for `length` bytes, with these options and `size: length`.
 * The name is stored in the shards, so give that of a `File` here too.
 */
export function shardFileSize(length: number, options: EncodeOptions): number {
  checkInteger('length', length, 0)
  checkOptionsObject(options)
  return prepareEncoding({ ...options, size: length }, {}).layout.shardSize(length)
}
