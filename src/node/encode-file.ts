import { basename, dirname } from 'node:path'
import { demand } from '../options/check.js'
import { prepareEncoding, withInput } from '../sets/encode.js'
import { storeSet } from '../sets/store-set.js'
import { Directory } from '../stores/directory/store.js'
import { toInput } from '../stream/input.js'
import type { EncodeInput } from '../stream/types.js'
import { checkDirectories, checkFlag, checkHttp, toPath } from './arguments.js'
import { type FileInput, inputAt } from './file-input.js'
import type { EncodeFileOptions, EncodeFileResult } from './types.js'

/** `home` is where the shards go unless the options say. */
export async function encodeToFiles(
  input: FileInput,
  options: EncodeFileOptions,
  home: string = '.',
): Promise<EncodeFileResult> {
  const { directories, force, http, ...encodeOptions } = options
  const stem = options.name ?? input.name
  const isFileName = typeof stem === 'string' && stem !== '' && basename(stem) === stem && !stem.includes('\0')
  demand(isFileName, 'name', 'a file name, without a directory, for the shard files', stem)
  const openStores = checkDirectories(directories, checkHttp(http))
  const destination = { stem: stem as string, force: checkFlag('force', force), access: input.access }
  const job = prepareEncoding(encodeOptions, input)
  return withInput(job, input, async (scope) => {
    const stores = (await openStores?.()) ?? [new Directory(home)]
    return storeSet(job, input, { ...destination, stores }, scope)
  })
}

/**
 * Encodes a file, or a stream with `options.name`, into n files named `<name>.<index>.shard`.
 * They get their names only when all are complete and synced.
 * @throws `ERR_EXISTS` if one of them is there already and `force` is not set; `ERR_IO`.
 */
export async function encodeFile(
  input: string | URL | EncodeInput,
  options: EncodeFileOptions,
): Promise<EncodeFileResult> {
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options)
  if (typeof input !== 'string' && !(input instanceof URL)) return encodeToFiles(toInput(input), options)

  const path = toPath('input', input)
  const file = await inputAt(path)
  try {
    return await encodeToFiles(
      file,
      { ...options, name: options.name ?? basename(path) },
      file.isRegular ? dirname(path) : '.',
    )
  } finally {
    await file.close?.()
  }
}
