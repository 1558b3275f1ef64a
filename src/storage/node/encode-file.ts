// Encodes one file or stream into shard files.
import { basename, dirname } from 'node:path'
import { codeOf, quote } from '../../basics/messages.js'
import { checkArgument } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { withScope } from '../basics/scope.js'
import { loadChecksum } from '../format/checksum.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { checkMeta } from '../format/new-layout.js'
import { filesNamed, lockStateIn } from '../sets/discover/by-name.js'
import { canonicalStores } from '../sets/places.js'
import { remedyOf } from '../sets/reports.js'
import { changedKind, removeObstacle, setsOfFolder } from '../sets/tree/obstacles.js'
import { type EncodeJob, prepareEncoding, withInput } from '../sets/write/encode.js'
import { storeSet } from '../sets/write/store-set.js'
import { Directory } from '../stores/directory/store.js'
import { withRestarts } from '../stores/failure.js'
import type { Store } from '../stores/types.js'
import { inputChanged } from '../stream/changes.js'
import { toInput } from '../stream/input.js'
import type { EncodeInput } from '../stream/types.js'
import { checkDirectories, checkFlag, checkHttp, copyOf, isUrl, toPath } from './arguments.js'
import { type FileInput, inputAt, withFile } from './file-input.js'
import { formerName, wasRenamed } from './name-clashes.js'
import type { EncodeFileOptions, EncodeFileResult } from './types.js'
import { keepSet, type Original } from './unchanged.js'

interface Request {
  readonly job: EncodeJob
  readonly name: string
  readonly force: boolean
  openStores(): Promise<Store[]>
}

/** `defaultDirectory` is where the shards go unless the options say. */
function checkRequest(input: FileInput, options: EncodeFileOptions, defaultDirectory: string = '.'): Request {
  const { directories, force, http, ...encodeOptions } = options
  const name = options.name ?? input.name
  const isFileName = typeof name === 'string' && name !== '' && basename(name) === name && !name.includes('\0')
  checkArgument(isFileName, 'name', 'a file name, without a directory, for the shard files', name)
  const openStores = checkDirectories(directories, checkHttp(http)) ?? (async () => [new Directory(defaultDirectory)])
  return {
    name: name as string,
    force: checkFlag('force', force),
    openStores,
    job: prepareEncoding(encodeOptions, input),
  }
}

/** `path` is that of the input, if it is a file. */
function store(input: FileInput, { job, name, force, openStores }: Request, path?: string): Promise<EncodeFileResult> {
  const approve = (sets: readonly SetLayout[]): Promise<unknown> => formerName(path, name, sets)
  return withInput(job, input, async (scope) =>
    storeSet(job, input, { stores: await openStores(), name, force, access: input.access, approve }, scope),
  )
}

export const encodeToFiles = async (input: FileInput, options: EncodeFileOptions): Promise<EncodeFileResult> =>
  store(input, checkRequest(input, options))

const isStored = (path: string): ArrayCodeError =>
  new ArrayCodeError(
    'ERR_EXISTS',
    `the set of ${quote(path)} already exists, with the same size and time; before you replace it, let --checksum tell whether the file is damaged`,
  )

/** Gives `undefined` if the set that has the file's names is not of this file. @throws `ERR_EXISTS` if it is whole. */
function complete(
  path: string,
  { size = 0, attributes }: FileInput,
  request: Request,
  options: EncodeFileOptions,
): Promise<EncodeFileResult | undefined> {
  return withScope(options.signal, async (scope) => {
    const { name, job } = request
    const stores = await canonicalStores(await request.openStores())
    const needsListing = (await lockStateIn(stores, name, scope)) !== 'free'
    const { directory, files, locks } = await filesNamed(
      name,
      stores,
      { count: shardCount(job.layout.params), needsListing },
      scope,
    )
    if (!attributes || files.length === 0) return undefined
    const former = await formerName(
      path,
      name,
      files.map(({ layout }) => layout),
    )
    if (former !== undefined) throw wasRenamed(path, former)
    const entries = [...files, ...locks]
    const original: Original = { file: path, size, attributes, read: (work) => withFile(inputAt(path), work) }
    const keepOptions = { ...options, params: job.layout.params, force: false, checksum: false }
    const found = await keepSet(original, { directory, entries }, keepOptions).catch((error) =>
      codeOf(error) === 'ERR_EXISTS' && !remedyOf(error) ? undefined : Promise.reject(error),
    )
    if (found && found.kept.repaired.length + found.kept.failed.length === 0) throw isStored(path)
    return found && { ...found.kept, paths: found.paths() }
  })
}

async function encodePath(path: string, file: FileInput, options: EncodeFileOptions): Promise<EncodeFileResult> {
  const named = { ...options, name: options.name ?? basename(path) }
  const request = checkRequest(file, named, file.isRegular ? dirname(path) : '.')
  if (!file.isRegular) return store(file, request)
  await loadChecksum()
  // A name that was chosen, as for an object in a bucket, may well be that of a folder too.
  const obstacle =
    options.directories && options.name === undefined
      ? await withScope(options.signal, async (scope) =>
          setsOfFolder(await canonicalStores(await request.openStores()), request.name, scope),
        )
      : undefined
  if (obstacle?.files.length && !request.force) throw changedKind(path, 'folder')
  let hasBegun = false
  const fill: FileInput['fill'] = (into) => {
    hasBegun = true
    return file.fill(into)
  }
  try {
    const result = await store({ ...file, fill }, request, path)
    if (obstacle?.files.length) await removeObstacle(obstacle)
    return result
  } catch (error) {
    // A name that was free at the start has gone to another run, which may be about to take its shards back.
    if (request.force || hasBegun || codeOf(error) !== 'ERR_EXISTS') throw error
    return (await complete(path, file, request, named)) ?? Promise.reject(error)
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
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  options = Object.assign(copyOf(options), { meta: checkMeta(options.meta) })
  if (typeof input !== 'string' && !isUrl(input)) {
    const isWhole = (): boolean => !(Symbol.asyncIterator in input || 'getReader' in input)
    let bytes: FileInput | undefined
    const encode = (): Promise<EncodeFileResult> => {
      const { size } = bytes ?? {}
      bytes = toInput(input)
      if (size !== undefined && bytes.size !== size) throw inputChanged('ERR_IO', `it no longer has ${size} bytes`)
      return encodeToFiles(bytes, options)
    }
    return withRestarts(encode, isWhole)
  }
  const path = toPath('input', input)
  let isRegular = false
  const encode = (file: FileInput): Promise<EncodeFileResult> => {
    isRegular = file.isRegular ?? false
    return encodePath(path, file, options)
  }
  return withRestarts(
    () => withFile(inputAt(path), encode),
    () => isRegular,
  )
}
