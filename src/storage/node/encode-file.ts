// `encodeFile`: encodes one file or stream into shard files.
import { basename, dirname } from 'node:path'
import { checkTaskOptions } from '../../basics/abort.js'
import { codeOf, quote } from '../../basics/messages.js'
import { checkArgument } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { lookByName } from '../find/by-name.js'
import { layoutsIn } from '../find/look.js'
import { changedKind, removeObstacle, setsOfFolder } from '../folders/obstacles.js'
import type { Attributes } from '../format/attributes.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { checkMeta } from '../format/new-layout.js'
import { keepSet, type Original } from '../heal/keep.js'
import { formerName, wasRenamed } from '../heal/name-clashes.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { Directory } from '../stores/directory/store.js'
import { detailsOf, withDetails } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { inputChanged } from '../stream/changes.js'
import { toInput } from '../stream/input.js'
import type { EncodeInput } from '../stream/types.js'
import type { EncodeOptions } from '../types.js'
import { chooseCode, type OpenCode } from '../write/choose-code.js'
import { type EncodeJob, prepareEncoding, withInput } from '../write/encode.js'
import { type Destination, storeSet } from '../write/store-set.js'
import { checkDirectories, checkFlag, copyOf, isUrl, toPath } from './arguments.js'
import { type FileInput, inputAt, withFile } from './file-input.js'
import type { EncodeFileOptions, EncodeFileResult } from './types.js'

const isStoredAlready = (path: string): ArrayCodeError =>
  withDetails(
    new ArrayCodeError('ERR_EXISTS', `the set of ${quote(path)} already exists, with the same size and time`),
    { topic: 'stored' },
  )

/** Keeps and completes the set that has a file's names, if it is of that file. Otherwise it throws `refusal`. */
async function complete(
  path: string,
  { size = 0, attributes }: FileInput,
  { stores, name }: Destination,
  job: EncodeJob,
  asked: OpenCode<EncodeOptions>,
  refusal: unknown,
): Promise<EncodeFileResult> {
  const kept = await withScope(job.signal, async (scope) => {
    const look = await lookByName(name, stores, { count: shardCount(job.layout.params) }, scope)
    const former = await formerName(path, name, layoutsIn(look))
    if (former !== undefined) throw wasRenamed(path, former)
    const original: Original = {
      file: path,
      size,
      attributes: attributes as Attributes,
      read: (work) => withFile(inputAt(path), work),
    }
    return keepSet(original, look, stores, { ...asked, force: false, checksum: false }, scope).catch((error) =>
      Promise.reject(codeOf(error) === 'ERR_EXISTS' && !detailsOf(error).topic ? refusal : error),
    )
  })
  if (kept.repaired.length + kept.failed.length === 0) throw isStoredAlready(path)
  return kept
}

/** `path` is that of the input, if it has one. */
export async function encodeInput(
  input: FileInput,
  options: EncodeFileOptions,
  path?: string,
): Promise<EncodeFileResult> {
  const { directories, force: givenForce, http, ...asked } = options
  const name = options.name ?? (path === undefined ? input.name : basename(path))
  const isName = typeof name === 'string' && name !== '' && basename(name) === name && !name.includes('\0')
  checkArgument(isName, 'name', 'a file name, without a directory, for the shard files', name)
  const force = checkFlag('force', givenForce)
  const file = input.isRegular ? path : undefined
  const openStores =
    checkDirectories(directories, { http, signal: options.signal }) ??
    (async () => [new Directory(file === undefined ? '.' : dirname(file), { atOnce: 'reads' })])
  checkTaskOptions({ signal: options.signal }, ['signal'])
  // The options cannot be judged before the places are known, and meanwhile no bytes may flow away.
  const release = input.hold?.()
  const stores = await withScope(options.signal, (scope) => scope.race(openStores()))
    .finally(release)
    .catch((error) => {
      if (options.signal?.aborted) input.cancel(error)
      throw error
    })
  const job = prepareEncoding({ ...chooseCode(asked, stores), name }, input)
  const approve = (sets: readonly SetLayout[]): Promise<unknown> => formerName(file, name as string, sets)
  const destination = { stores, name: name as string, force, access: input.access, approve }
  let hasBegun = false
  const fill: FileInput['fill'] = (into) => {
    hasBegun = true
    return input.fill(into)
  }

  async function store(scope: Scope): Promise<EncodeFileResult> {
    // A name that was chosen, as for an object in a bucket, may well be that of a folder too.
    const obstacle =
      file && directories && options.name === undefined ? await setsOfFolder(stores, name as string, scope) : undefined
    if (obstacle?.files.length && !force) throw changedKind(file as string, 'folder')
    const result = await storeSet(job, { ...input, fill }, destination, scope)
    if (obstacle?.files.length) await removeObstacle(obstacle)
    return result
  }
  try {
    return await withInput(job, input, store)
  } catch (error) {
    // A name that was free at the start has gone to another run, which may be about to take its shards back.
    if (!file || force || hasBegun || codeOf(error) !== 'ERR_EXISTS' || detailsOf(error).topic) throw error
    return complete(file, input, destination, job, asked, error)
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
  given: EncodeFileOptions,
): Promise<EncodeFileResult> {
  checkArgument(typeof given === 'object' && given !== null, 'options', 'an object', given)
  const options = Object.assign(copyOf(given), { meta: checkMeta(given.meta) })
  let latest: FileInput | undefined
  const encodePath = (path: string): Promise<EncodeFileResult> =>
    withFile(inputAt(path, options.signal), (file) => {
      latest = file
      return encodeInput(file, options, path)
    })
  const encodeBytes = (bytes: EncodeInput): Promise<EncodeFileResult> => {
    const { size } = latest ?? {}
    latest = toInput(bytes)
    if (size !== undefined && latest.size !== size) throw inputChanged('ERR_IO', `it no longer has ${size} bytes`)
    return encodeInput(latest, options)
  }
  // Only a stream has no size, and cannot be read again.
  return withRestarts(
    () => (typeof input === 'string' || isUrl(input) ? encodePath(toPath('input', input)) : encodeBytes(input)),
    () => latest?.size !== undefined,
  )
}
