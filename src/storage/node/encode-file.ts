// `encodeFile`: encodes one file or stream into shard files.
import { basename, dirname } from 'node:path'
import { checkTaskOptions } from '../../basics/abort.js'
import { codeOf, quote } from '../../basics/messages.js'
import { checkArgument } from '../../core/internal.js'
import { lookByName } from '../find/by-name.js'
import { folderInTheWay, removeObstacle } from '../folders/obstacles.js'
import type { Layout } from '../format/layout.js'
import { checkMeta } from '../format/new-layout.js'
import { type Keeping, keepSet, type Original } from '../heal/keep.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { Directory } from '../stores/directory/store.js'
import { detailsOf, errorWith } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { inputChanged, toInput } from '../stream/input.js'
import type { EncodeInput } from '../stream/types.js'
import { chooseCode } from '../write/choose-code.js'
import { type Input, prepareEncoding, withInput } from '../write/encode.js'
import { formerName, wasRenamed } from '../write/name-clashes.js'
import { type EncodeFileResult, storeSet } from '../write/store-set.js'
import { checkDirectories, checkedCopy, isUrl, toPath } from './arguments.js'
import { type FileInput, inputAt, withFile } from './file-input.js'
import type { EncodeFileOptions } from './types.js'

/** Keeps and completes the set that has a file's names, if it is of that file. Otherwise it throws `refusal`. */
async function complete(
  original: Original,
  { name, n: count }: Layout,
  keeping: Keeping,
  refusal: unknown,
  scope: Scope,
): Promise<EncodeFileResult> {
  const { file } = original
  const look = await lookByName(name as string, keeping.stores, { count }, scope)
  const former = await formerName(file, name as string, look.layouts)
  if (former !== undefined) throw wasRenamed(file, former)
  const kept = await keepSet(original, look, keeping, scope).catch((error) => {
    throw codeOf(error) === 'ERR_EXISTS' && !detailsOf(error).topic ? refusal : error
  })
  if (kept.repaired.length + kept.failed.length > 0) return kept
  throw errorWith('ERR_EXISTS', `the set of ${quote(file)} already exists, with the same size and time`, {
    topic: 'stored',
  })
}

/** `path` is that of the input, if it has one. */
export async function encodeInput(input: Input, options: EncodeFileOptions, path?: string): Promise<EncodeFileResult> {
  const { directories, force, http, ...asked } = options
  const { signal, onProgress } = asked
  const name = options.name ?? (path === undefined ? input.name : basename(path)) ?? ''
  const isName = typeof name === 'string' && name !== '' && basename(name) === name && !name.includes('\0')
  checkArgument(isName, 'name', 'a file name, without a directory, for the shard files', options.name ?? input.name)
  checkTaskOptions({ signal }, ['signal'])
  // Only a regular file has attributes.
  const { size = 0, attributes } = input
  const file = attributes && path
  const openStores = checkDirectories(options) ?? (async () => [new Directory(file ? dirname(file) : '.', 'reads')])
  // The options cannot be judged before the places are known, and meanwhile no bytes may flow away.
  const release = input.hold?.()
  const opening = withScope(signal, (scope) => scope.race(openStores())).finally(release)
  const stores = await opening.catch((error) => {
    if (signal?.aborted) input.cancel?.(error)
    throw error
  })
  const job = prepareEncoding({ ...chooseCode(asked, stores), name }, input)
  const destination = { stores, name, file, force: force ?? false }
  // A name that was chosen, as for an object in a bucket, may well be that of a folder too.
  const mayHaveBeenFolder = file && directories && options.name === undefined
  async function store(scope: Scope): Promise<EncodeFileResult> {
    const obstacle = mayHaveBeenFolder ? await folderInTheWay(destination, scope) : undefined
    const result = await storeSet(job, input, destination, scope)
    if (obstacle) await removeObstacle(obstacle)
    return result
  }
  try {
    return await withInput(job, input, store)
  } catch (error) {
    // A name that was free at the start has gone to another run, which may be about to take its shards back.
    if (!file || force || (input as FileInput).hasBegun || codeOf(error) !== 'ERR_EXISTS' || detailsOf(error).topic)
      throw error
    const original: Original = { file, size, attributes, read: (work) => withFile(inputAt(file, signal), work) }
    return withScope(signal, (scope) => complete(original, job.layout, { asked, stores, onProgress }, error, scope))
  }
}

/**
 * Encodes a file, or a stream with `options.name`, into n files named `<name>.<index>.shard`.
 * They get their names only when all are complete and synced. If the file has a set already, is unchanged, and the set
 * lacks shards, just those are written.
 * @throws `ERR_EXISTS` if one of the names is taken otherwise, and `force` is not set; `ERR_IO`.
 */
export async function encodeFile(
  input: string | URL | EncodeInput,
  options: EncodeFileOptions,
): Promise<EncodeFileResult> {
  const own = Object.assign(checkedCopy(options, 'force'), { meta: checkMeta(options.meta) })
  const path = typeof input === 'string' || isUrl(input) ? toPath('input', input) : undefined
  let size: number | undefined
  function encode(opened: Input): Promise<EncodeFileResult> {
    if (!path && (size ?? opened.size) !== opened.size) throw inputChanged(`it no longer has ${size} bytes`)
    size = opened.size
    return encodeInput(opened, own, path)
  }
  const start = () => (path ? withFile(inputAt(path, own.signal), encode) : encode(toInput(input as EncodeInput)))
  // Only a stream has no size, and cannot be read again.
  return withRestarts(start, () => size !== undefined)
}
