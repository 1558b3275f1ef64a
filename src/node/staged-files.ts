import { type FileHandle, link, lstat, mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ArrayCodeError } from '../options/errors.js'
import { codeOf, quote } from '../stream/messages.js'
import { type Parts, sliceParts, totalLength } from '../stream/parts.js'
import type { Sink } from '../stream/sink.js'
import { io, unlessAbsent } from './io-error.js'
import { temporaryName } from './names.js'

export interface Target {
  readonly path: string
  /** Whether a file that is there may be replaced. */
  readonly replace: boolean
  /** Permissions to copy, such as those of the input. */
  readonly mode?: number
  readonly makeDirectory?: boolean
}

interface StagedFile extends Target {
  /** `path`, with a link at its end followed. */
  readonly destination: string
  readonly isNew: boolean
  readonly temporary: string
  readonly handle: FileHandle
}

const READ_WRITE_FOR_ALL = 0o666
const READ_WRITE_FOR_OWNER = 0o600

const alreadyExists = (path: string): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(path)} already exists`)

/** The file that the target would replace, if there is one and it may be replaced. */
async function occupantOf({ path, replace }: Target): Promise<string | undefined> {
  if (!(await io('write', path, unlessAbsent(lstat(path))))) return undefined
  const stats = await io('write', path, unlessAbsent(stat(path)))
  // Renaming over a device such as /dev/null would destroy it.
  if (stats && !stats.isFile()) throw new ArrayCodeError('ERR_IO', `cannot write ${quote(path)}: not a regular file`)
  if (!replace) throw alreadyExists(path)
  return stats ? io('write', path, realpath(path)) : path
}

async function stage(target: Target, occupant: string | undefined): Promise<StagedFile> {
  const destination = occupant ?? target.path
  const temporary = join(dirname(destination), temporaryName())
  const mode = ((target.mode ?? READ_WRITE_FOR_ALL) & READ_WRITE_FOR_ALL) | READ_WRITE_FOR_OWNER
  if (target.makeDirectory) await mkdir(dirname(destination), { recursive: true })
  return { ...target, destination, isNew: !occupant, temporary, handle: await open(temporary, 'wx', mode) }
}

/** A filling disk cuts a write short, and gives its error only to the next. */
export async function writeFully(
  file: { writev(parts: Uint8Array[]): Promise<{ bytesWritten: number }> },
  parts: Parts,
): Promise<void> {
  const length = totalLength(parts)
  for (let written = 0; written < length; ) written += (await file.writev(sliceParts(parts, written))).bytesWritten
}

/** Unlike a rename, a hard link fails if the name was taken in the meantime. */
async function takeFreeName({ temporary, destination }: StagedFile): Promise<boolean> {
  try {
    await link(temporary, destination)
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || (await unlessAbsent(lstat(destination)))) return false
    await rename(temporary, destination) // FAT and many network file systems have no hard links.
  }
  return true
}

/**
 * Gives every file its final name, or none. A file that is replaced keeps a second name until the end: that lets
 * it be put back, and spares each rename the slow work of freeing it, during which old and new files would be mixed.
 */
async function publish(files: readonly StagedFile[]): Promise<void> {
  const spares = files.map(({ destination }) => join(dirname(destination), temporaryName()))
  await Promise.allSettled(files.map(({ isNew, destination }, i) => isNew || link(destination, spares[i])))
  const undo: (() => Promise<void>)[] = []
  try {
    for (const [i, file] of files.entries()) {
      const { path, isNew, temporary, destination } = file
      if (!isNew) await io('write', path, rename(temporary, destination))
      else if (!(await io('write', path, takeFreeName(file)))) throw alreadyExists(path)
      undo.push(() => (isNew ? rm(destination) : rename(spares[i], destination)))
    }
  } catch (error) {
    await Promise.allSettled(undo.map((step) => step()))
    throw error
  } finally {
    await Promise.allSettled(spares.map((spare) => rm(spare)))
  }
}

async function syncDirectory(path: string): Promise<void> {
  const handle = await open(path, 'r')
  await handle.sync().finally(() => handle.close())
}

/**
 * Gives `work` a sink for each target. The bytes go to temporary files, which are synced and given their
 * final names only when all are complete. On any failure before that they are removed.
 */
export async function withStagedFiles<T>(
  targets: readonly Target[],
  signal: AbortSignal | undefined,
  work: (sinks: Sink[]) => Promise<T>,
): Promise<T> {
  const occupants: (string | undefined)[] = []
  for (const target of targets) occupants.push(await occupantOf(target))
  const files: StagedFile[] = []
  let result: T
  try {
    for (const [i, target] of targets.entries()) files.push(await io('write', target.path, stage(target, occupants[i])))
    result = await work(files.map((file) => (parts) => io('write', file.path, writeFully(file.handle, parts))))
    const flush = ({ handle }: StagedFile): Promise<void> => handle.sync().then(() => handle.close())
    await Promise.all(files.map((file) => io('write', file.path, flush(file))))
    signal?.throwIfAborted()
    await publish(files)
  } finally {
    await Promise.allSettled(files.map(({ handle, temporary }) => handle.close().finally(() => rm(temporary))))
  }
  // Not every system can sync a directory, and the files are complete either way.
  await Promise.allSettled([...new Set(files.map(({ destination }) => dirname(destination)))].map(syncDirectory))
  return result
}
