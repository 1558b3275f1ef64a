// The calls for shard files that are whole arrays: their arguments, and the choice of the quick or the careful way.

import { checkSignal, checkTaskOptions } from '../../basics/abort.js'
import { codeOf } from '../../basics/messages.js'
import type { Bytes } from '../../core/base/basics/bytes.js'
import { checkArgument, checkBytes, checkWhole } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { checkApart, checkList } from '../../core/internal.js'
import { reporterFor, withContext } from '../find/context.js'
import { checkOpenOptions, codecFor, OPEN_KEYS, openSet, requireEnoughShards } from '../find/open.js'
import { type SetLayout, shardCount, shardFileSize } from '../format/layout.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { decodeWhole, type Steps, soundSetIn } from '../read/in-memory.js'
import { copyInto, totalLength } from '../runtime/parts.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { memorySource } from '../stores/blob.js'
import type { DecodeOptions, EncodeOptions, OpenOptions, Progress, TaskOptions } from '../types.js'
import { prepareEncoding } from '../write/encode.js'
import { encodeWhole } from '../write/in-memory.js'
import { type FindChange, inputChanged, watchArray } from './changes.js'

type Whole = Uint8Array | ArrayBufferLike
type Files = readonly (Uint8Array | undefined)[]

/**
 * Runs the steps, and between them reports progress, lets timers have a turn, and obeys the signal. Other code may
 * transfer or resize an array at those times, so `checkArrays` is called before each step.
 */
async function runSteps<Result>(
  steps: Steps<Result>,
  phase: Progress['phase'],
  { signal, onProgress }: TaskOptions,
  checkArrays: () => void,
): Promise<Result> {
  // As with any call that waits, an abort that follows at once is in time.
  await undefined
  for (;;) {
    if (isTurnOver()) await nextTurn()
    checkSignal(signal)
    checkArrays()
    const step = steps.next()
    if (step.done) return step.value
    onProgress?.({ phase, ...step.value })
  }
}

/** The careful way starts again from the first byte, which is no news to whoever follows the progress. */
function onlyForwards(onProgress: (progress: Progress) => void): (progress: Progress) => void {
  let done = -1
  return (progress) => {
    if (progress.done > done) onProgress(progress)
    done = Math.max(done, progress.done)
  }
}

function requireUnchanged(name: string, findChange: FindChange | undefined): void {
  const change = findChange?.()
  if (change) throw inputChanged('ERR_SHARD', `${name} ${change}`)
}

/** The first `length` bytes of `into`, or of its entry `index`. */
function startOf(into: unknown, length: number, index?: number): Uint8Array {
  const array = checkBytes('into', into, index)
  if (array.length >= length) return array.length === length ? array : array.subarray(0, length)
  const [name, need] = index === undefined ? ['into', 'the result'] : [`into[${index}]`, 'each shard file']
  throw new ArrayCodeError('ERR_SHARD', `${name} has ${array.length} bytes, but ${need} has ${length}`)
}

function shardFilesIn(into: unknown, layout: SetLayout, input: Uint8Array): Uint8Array[] {
  const size = shardFileSize(layout, input.length)
  const files = [...checkList('into', into, shardCount(layout.params))].map((file, i) => startOf(file, size, i))
  checkApart([input, ...files], 1, (at) => (at === 0 ? 'bytes' : `into[${at - 1}]`))
  return files
}

/**
 * `encodeShards` that overwrites the starts of n arrays, and gives those starts. Each array needs at least
 * `shardFileSize` bytes. Using them again saves the page faults of new memory, which cost more than the coding.
 * @throws `ERR_SHARD`, before it writes, if one is too short, is detached, or overlaps another or `bytes`.
 */
export function encodeShards(
  bytes: Whole,
  options: EncodeOptions & { readonly into: readonly Uint8Array[] | undefined },
): Promise<Uint8Array[]>
/**
 * The n shard files of `bytes`, as `encodeStream` would write them. Each knows its place and carries checksums, so
 * nothing else has to be kept. Do not change `bytes` until the call has settled.
 * @throws `ERR_OPTION` and the other errors of `createCodec`.
 * @example
 * const files = await encodeShards(bytes, { dataShards: 4, parityShards: 2 })
 * await decodeShards(files.slice(2))
 */
export function encodeShards(bytes: Whole, options: EncodeOptions): Promise<Bytes[]>
export async function encodeShards(
  bytes: Whole,
  options: EncodeOptions & { readonly into?: unknown },
): Promise<Uint8Array[]> {
  const input = checkWhole('bytes', bytes)
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { into } = options
  const job = prepareEncoding(options, { size: input.length }, 'into')
  const files = into === undefined ? undefined : shardFilesIn(into, job.layout, input)
  const size = shardFileSize(job.layout, input.length)
  const findChange = watchArray(input)
  const starts = (): Uint8Array[] | undefined => files?.map((file, i) => startOf(file, size, i))
  const written = await runSteps(encodeWhole(job, input, files), 'encode', job, () => {
    requireUnchanged('bytes', findChange)
    starts()
  })
  return starts() ?? written
}

/** Where `length` decoded bytes go. */
function outputFor(into: Uint8Array | undefined, length: number, files: Files): Uint8Array {
  if (!into) return new Uint8Array(length)
  const output = startOf(into, length)
  const present = files.filter((file) => file !== undefined)
  checkApart([...present, output], present.length, (at) =>
    at < present.length ? `files[${files.indexOf(present[at])}]` : 'into',
  )
  return output
}

/** Gives `undefined` for whatever is not plainly sound. */
async function decodeQuickly(
  files: Files,
  into: Uint8Array | undefined,
  options: OpenOptions & DecodeOptions,
): Promise<Uint8Array | undefined> {
  const set = soundSetIn(files.filter((file): file is Uint8Array => Boolean(file?.length)))
  // It passes over what it does not need, and so cannot tell of faults.
  if (!set || options.onFault) return undefined
  const codec = codecFor(set.layout, options)
  const output = outputFor(into, set.length, files)
  const start = (): Uint8Array => startOf(output, set.length)
  return (await runSteps(decodeWhole(set, codec, output), 'decode', options, start)) && start()
}

/** As `openShards` and `decode` do it. Only bytes that have been checked reach the output. */
function decodeCarefully(
  files: Files,
  into: Uint8Array | undefined,
  options: OpenOptions & DecodeOptions,
): Promise<Uint8Array> {
  return withContext(options.signal, async (context) => {
    const sources = files.flatMap((file, i) => (file ? memorySource(file, `files[${i}]`) : []))
    // The labels are at hand, so all get a say.
    context.isWary = true
    context.faults = reporterFor(options)
    const set = await openSet(context, sources, { ...options, hedgeAfter: Infinity })
    // The output is made anew if the labels outvote the length.
    for (;;) {
      const [{ length }, total] = [rangeToDecode(set, options), set.length]
      if (length === total) await requireEnoughShards(set, context)
      const output = outputFor(into, length, files)
      let done = 0
      for await (const parts of decodeRange(set, context, options)) {
        if (set.length !== total) break
        copyInto(startOf(output, length).subarray(done), parts)
        done += totalLength(parts)
      }
      if (set.length === total) return startOf(output, length)
    }
  })
}

/**
 * `decodeShards` that overwrites the start of `into`, and gives that start. After a failure or an abort, each byte of
 * `into` is as it was, or zero, or a checked byte of the result.
 * @throws `ERR_SHARD`, before it writes, if `into` is shorter than the result, is detached, or overlaps a file.
 */
export function decodeShards(
  files: readonly (Whole | null | undefined)[],
  options: OpenOptions & DecodeOptions & { readonly into: Uint8Array | undefined },
): Promise<Uint8Array>
/**
 * The original, or a range of it, from any k of its shard files in any order. Every byte is checked, and damaged
 * chunks are rebuilt. `null` and `undefined` are passed over.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost, and the other errors of `openShards`.
 */
export function decodeShards(
  files: readonly (Whole | null | undefined)[],
  options?: OpenOptions & DecodeOptions,
): Promise<Bytes>
export async function decodeShards(
  files: readonly (Whole | null | undefined)[],
  options: OpenOptions & DecodeOptions & { readonly into?: unknown } = {},
): Promise<Uint8Array> {
  checkArgument(Array.isArray(files), 'files', 'an array', files)
  checkTaskOptions(options, [...OPEN_KEYS, ...RANGE_KEYS, 'onProgress', 'into'])
  checkOpenOptions(options)
  // The caller may go on to use its object for another call.
  const chosen = { ...options, onProgress: options.onProgress && onlyForwards(options.onProgress) }
  const { set, offset, length } = chosen
  const given = files.map((file, i) => (file === null || file === undefined ? undefined : checkWhole('files', file, i)))
  const into = options.into === undefined ? undefined : checkBytes('into', options.into)
  const changes = given.map((file) => file && watchArray(file))
  const wantsAll = set === undefined && offset === undefined && length === undefined
  const original = wantsAll ? await decodeQuickly(given, into, chosen) : undefined
  try {
    return original ?? (await decodeCarefully(given, into, chosen))
  } catch (error) {
    // The shards are not lost just because the caller has taken their arrays away.
    if (codeOf(error) === 'ERR_TOO_FEW_SHARDS')
      for (const [i, each] of changes.entries()) requireUnchanged(`files[${i}]`, each)
    throw error
  }
}
