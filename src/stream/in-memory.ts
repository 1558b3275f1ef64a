import { type Bytes, copyInto, totalLength } from '../basics/parts.js'
import { letOthersRun } from '../basics/time.js'
import { loadChecksum } from '../format/checksum.js'
import { checkTaskOptions, checkWhole, demand } from '../options/check.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../sets/decode.js'
import { prepareEncoding } from '../sets/encode.js'
import { decodeWhole, encodeWhole, type Steps, soundSetIn } from '../sets/in-memory.js'
import { checkOpenOptions, codecFor, OPEN_KEYS, openSet, requireEnoughShards } from '../sets/open.js'
import { withReading } from '../sets/reading.js'
import type { DecodeOptions, EncodeOptions, OpenOptions, Progress, TaskOptions } from '../sets/types.js'
import { memorySource } from '../stores/blob.js'

type Whole = Uint8Array | ArrayBufferLike

/** Runs the steps, and between them reports progress, lets timers have a turn, and obeys the signal. */
async function runSteps<Result>(
  steps: Steps<Result>,
  phase: Progress['phase'],
  { signal, onProgress }: TaskOptions,
): Promise<Result> {
  for (;;) {
    if (signal?.aborted) throw signal.reason
    const step = steps.next()
    if (step.done) return step.value
    onProgress?.({ phase, ...step.value })
    const turn = letOthersRun()
    if (turn) await turn
  }
}

/**
 * The n shard files of `bytes`, as `encodeStream` would write them. Each knows its place and carries checksums, so
 * nothing else has to be kept. Do not change `bytes` until the call has settled.
 * @throws `ERR_OPTION` and the other errors of `createCodec`.
 * @example
 * const files = await encodeShards(bytes, { dataShards: 4, parityShards: 2 })
 * await decodeShards(files.slice(2))
 */
export async function encodeShards(bytes: Whole, options: EncodeOptions): Promise<Bytes[]> {
  const input = checkWhole('bytes', bytes)
  const job = prepareEncoding(options, { size: input.length })
  await loadChecksum()
  // Bytes that were transferred meanwhile would read as zeros.
  const files = await runSteps(encodeWhole(job, input), 'encode', job)
  checkWhole('bytes', input)
  return files
}

/** As `openShards` and `decode` do it, for whatever is not plainly sound. */
function decodeCarefully(
  files: readonly (Uint8Array | undefined)[],
  options: OpenOptions & DecodeOptions,
): Promise<Bytes> {
  return withReading(options.signal, async (reading) => {
    const sources = files.flatMap((file, i) => (file ? memorySource(file, `files[${i}]`) : []))
    const set = await openSet(reading, sources, options, true)
    const range = rangeToDecode(set, options)
    if (range.length === set.length) await requireEnoughShards(set, reading)
    const original = new Uint8Array(range.length)
    let done = 0
    for await (const parts of decodeRange(set, reading, range, options.onProgress)) {
      copyInto(original.subarray(done), parts)
      done += totalLength(parts)
    }
    return original
  })
}

/**
 * The original, or a range of it, from any k of its shard files in any order. Every byte is checked, and damaged
 * chunks are rebuilt. `null` and `undefined` are passed over.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost, and the other errors of `openShards`.
 */
export async function decodeShards(
  files: readonly (Whole | null | undefined)[],
  options: OpenOptions & DecodeOptions = {},
): Promise<Bytes> {
  demand(Array.isArray(files), 'files', 'an array', files)
  checkTaskOptions(options, [...OPEN_KEYS, ...RANGE_KEYS, 'onProgress'])
  checkOpenOptions(options)
  const given = files.map((file, i) => (file === null || file === undefined ? undefined : checkWhole('files', file, i)))
  await loadChecksum()
  const wantsAll = options.set === undefined && options.offset === undefined && options.length === undefined
  const set = wantsAll ? soundSetIn(given.filter((file) => file !== undefined)) : undefined
  const original = set && (await runSteps(decodeWhole(set, codecFor(set.framing, options)), 'decode', options))
  return original ?? decodeCarefully(given, options)
}
