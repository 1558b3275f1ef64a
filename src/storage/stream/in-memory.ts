// The calls for shard files that are whole arrays: their arguments, and the choice of the quick or the careful way.

import { checkSignal, checkTaskOptions } from '../../basics/abort.js'
import { codeOf } from '../../basics/messages.js'
import {
  ArrayCodeError,
  type Bytes,
  checkApart,
  checkArgument,
  checkBytes,
  checkList,
  checkWhole,
} from '../../core/internal.js'
import { reporterFor } from '../find/faults.js'
import { checkOpenOptions, OPEN_KEYS, openSet } from '../find/open.js'
import { codecFor } from '../find/reader.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { decodeWhole, type Steps, soundSetIn } from '../read/in-memory.js'
import { copyInto, totalLength, watchArray } from '../runtime/parts.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/time.js'
import { MemorySource } from '../stores/blob.js'
import type { DecodeOptions, EncodeOptions, OpenOptions, Progress, TaskOptions } from '../types.js'
import { prepareEncoding } from '../write/encode.js'
import { encodeWhole } from '../write/in-memory.js'
import { inputChanged } from './input.js'

type Whole = Uint8Array | ArrayBufferLike
type Files = readonly (Uint8Array | undefined)[]
type GivenFiles = readonly (Whole | null | undefined)[]
type Decoding = OpenOptions & DecodeOptions & { readonly into?: Uint8Array }

/**
 * Runs the steps, and between them reports progress, lets timers have a turn, and obeys the signal. Other code may
 * transfer or resize an array at those times, so `checkArrays` is called before each step.
 */
async function runSteps<T>(
  steps: Steps<T>,
  phase: Progress['phase'],
  task: TaskOptions,
  checkArrays: () => void,
): Promise<T> {
  // As with any call that waits, an abort that follows at once is in time.
  await undefined
  for (;;) {
    if (isTurnOver()) await nextTurn()
    checkSignal(task.signal)
    checkArrays()
    const step = steps.next()
    if (step.done) return step.value
    task.onProgress?.({ phase, ...step.value })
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

function requireUnchanged(name: string, findChange?: () => string | undefined): void {
  const change = findChange?.()
  if (change) throw inputChanged(`${name} ${change}`, 'ERR_SHARD')
}

/** The first `length` bytes of `into`, or of its entry `index`. */
function startOf(into: unknown, length: number, index?: number): Uint8Array {
  const array = checkBytes('into', into, index)
  if (array.length >= length) return array.length === length ? array : array.subarray(0, length)
  const [name, need] = index === undefined ? ['into', 'the result'] : [`into[${index}]`, 'each shard file']
  throw new ArrayCodeError('ERR_SHARD', `${name} has ${array.length} bytes, but ${need} has ${length}`)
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
export async function encodeShards(bytes: Whole, options: EncodeOptions & { into?: unknown }): Promise<Uint8Array[]> {
  const input = checkWhole('bytes', bytes)
  const job = prepareEncoding(options, { size: input.length }, 'into')
  const size = job.layout.shardSize(input.length)
  const into = options.into === undefined ? undefined : [...checkList('into', options.into, job.layout.n)]
  const starts = (): Uint8Array[] | undefined => into?.map((file, i) => startOf(file, size, i))
  const files = starts()
  if (files) checkApart([input, ...files], 1, (at) => (at === 0 ? 'bytes' : `into[${at - 1}]`))
  const findChange = watchArray(input)
  const written = await runSteps(encodeWhole(job, input, files), 'encode', job, () => {
    requireUnchanged('bytes', findChange)
    starts()
  })
  return starts() ?? written
}

/** Where `length` decoded bytes go. */
function outputFor({ into }: Decoding, length: number, files: Files): Uint8Array {
  if (!into) return new Uint8Array(length)
  const output = startOf(into, length)
  const present = files.filter((file) => file !== undefined)
  const nameOf = (at: number): string => (at < present.length ? `files[${files.indexOf(present[at])}]` : 'into')
  checkApart([...present, output], present.length, nameOf)
  return output
}

/** Gives `undefined` for whatever is not plainly sound. */
async function decodeQuickly(files: Files, options: Decoding): Promise<Uint8Array | undefined> {
  const set = soundSetIn(files.filter((file): file is Uint8Array => Boolean(file?.length)))
  if (!set) return undefined
  const codec = codecFor(set.layout, options)
  const output = outputFor(options, set.length, files)
  const start = (): Uint8Array => startOf(output, set.length)
  return (await runSteps(decodeWhole(set, codec, output), 'decode', options, start)) && start()
}

/** As `openShards` and `decode` do it. Only bytes that have been checked reach the output. */
async function decodeCarefully(files: Files, options: Decoding, scope: Scope): Promise<Uint8Array> {
  const sources = files.flatMap((file, i) => (file ? new MemorySource(file, `files[${i}]`) : []))
  // The labels are at hand, so all get a say.
  const opening = { ...options, hedgeAfter: Infinity, isWary: true, faults: reporterFor(options) }
  const reader = await openSet(sources, opening, scope)
  const { set } = reader
  // The output is made anew if the labels outvote the length.
  for (;;) {
    const [{ length }, total] = [rangeToDecode(set, options), set.length]
    if (length === total) await reader.requireEnough()
    const output = outputFor(options, length, files)
    let done = 0
    for await (const parts of decodeRange(reader, options)) {
      if (set.length !== total) break
      copyInto(startOf(output, length).subarray(done), parts)
      done += totalLength(parts)
    }
    if (set.length === total) return startOf(output, length)
  }
}

/**
 * `decodeShards` that overwrites the start of `into`, and gives that start. After a failure or an abort, each byte of
 * `into` is as it was, or zero, or a checked byte of the result.
 * @throws `ERR_SHARD`, before it writes, if `into` is shorter than the result, is detached, or overlaps a file.
 */
export function decodeShards(
  files: GivenFiles,
  options: OpenOptions & DecodeOptions & { readonly into: Uint8Array | undefined },
): Promise<Uint8Array>
/**
 * The original, or a range of it, from any k of its shard files in any order. Every byte is checked, and damaged
 * chunks are rebuilt. `null` and `undefined` are passed over.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost, and the other errors of `openShards`.
 */
export function decodeShards(files: GivenFiles, options?: OpenOptions & DecodeOptions): Promise<Bytes>
export async function decodeShards(files: GivenFiles, options: Decoding = {}): Promise<Uint8Array> {
  checkArgument(Array.isArray(files), 'files', 'an array', files)
  checkTaskOptions(options, [...OPEN_KEYS, ...RANGE_KEYS, 'onProgress', 'into'])
  checkOpenOptions(options)
  // The caller may go on to use its object for another call.
  const own = { ...options, onProgress: options.onProgress && onlyForwards(options.onProgress) }
  const given = files.map((file, i) => (file === null || file === undefined ? undefined : checkWhole('files', file, i)))
  if (own.into !== undefined) checkBytes('into', own.into)
  const changes = given.map((file) => file && watchArray(file))
  // The quick way passes over what it does not need, and so cannot tell of faults.
  const isPlain = [own.set, own.offset, own.length, own.onFault].every((option) => option === undefined)
  const original = isPlain ? await decodeQuickly(given, own) : undefined
  try {
    return original ?? (await withScope(own.signal, (scope) => decodeCarefully(given, own, scope)))
  } catch (error) {
    // The shards are not lost just because the caller has taken their arrays away.
    if (codeOf(error) === 'ERR_TOO_FEW_SHARDS')
      for (const [i, each] of changes.entries()) requireUnchanged(`files[${i}]`, each)
    throw error
  }
}
