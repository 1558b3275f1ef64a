import { createReadStream, type Stats } from 'node:fs'
import { type FileHandle, open, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { shardCount } from '../format/framing.js'
import { demand } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { prepareEncoding, runEncoding } from '../stream/encode.js'
import { type Input, toInput } from '../stream/input.js'
import { quote } from '../stream/messages.js'
import { type Parts, totalLength } from '../stream/parts.js'
import type { EncodeInput } from '../stream/types.js'
import { readFully, toPath } from './file-source.js'
import { io } from './io-error.js'
import { shardFileName } from './names.js'
import { checkDirectories, checkFlag } from './options.js'
import { withStagedFiles } from './staged-files.js'
import type { EncodeFileOptions, EncodeFileResult } from './types.js'

/** Reads straight into the encoder's buffers, and fails at the end if the file was written to meanwhile. */
function fileInput(path: string, handle: FileHandle, before: Stats): Input {
  let offset = 0
  const fill = async (into: Parts): Promise<number> => {
    const count = await readFully(handle, into, offset)
    offset += count
    if (count === totalLength(into)) return count
    const after = await handle.stat()
    if (after.size !== before.size || after.mtimeMs !== before.mtimeMs) throw new Error('it changed while being read')
    return count
  }
  return { size: before.size, fill: (into) => io('read', path, fill(into)), cancel: () => {} }
}

/** For a named pipe or a device. The file is opened only when its bytes are first wanted. */
async function* piecesOf(path: string): AsyncGenerator<Uint8Array> {
  yield* createReadStream(path, { highWaterMark: 2 ** 20 })
}

async function encodeToFiles(input: Input, options: EncodeFileOptions, mode?: number): Promise<EncodeFileResult> {
  const { directories: given, force, ...encodeOptions } = options
  const { name } = options
  const isFileName = typeof name === 'string' && name !== '' && basename(name) === name
  demand(isFileName, 'name', 'a file name, without a directory, for the shard files', name)
  const directories = checkDirectories(given) ?? ['.']
  const replace = checkFlag('force', force)
  const job = await prepareEncoding(encodeOptions, input.size)
  const count = shardCount(job.framing.params)
  const paths = Array.from({ length: count }, (_, index) =>
    join(directories[index % directories.length], shardFileName(name as string, index, count)),
  )
  const targets = paths.map((path) => ({ path, replace, mode, makeDirectory: true }))
  return withStagedFiles(targets, job.signal, async (writers) => {
    const sinks = writers.map((write, index) => ({ index, write }))
    return { ...(await runEncoding(job, input, sinks)), paths }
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
  const stats = await io('read', path, stat(path))
  if (stats.isDirectory()) {
    throw new ArrayCodeError('ERR_IO', `cannot encode ${quote(path)}: it is a directory; make an archive of it first`)
  }
  const named = { ...options, name: options.name ?? basename(path) }
  if (!stats.isFile()) {
    const { fill, cancel } = toInput(piecesOf(path))
    return encodeToFiles({ fill: (into) => io('read', path, fill(into)), cancel }, named)
  }
  const handle = await io('read', path, open(path, 'r'))
  try {
    const directories = options.directories ?? [dirname(path)]
    return await encodeToFiles(fileInput(path, handle, stats), { ...named, directories }, stats.mode)
  } finally {
    await handle.close()
  }
}
