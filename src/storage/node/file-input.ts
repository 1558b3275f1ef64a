// Opens a file, a pipe or a device as the encoder's input.
import { type BigIntStats, constants, createReadStream, openSync } from 'node:fs'
import { type FileHandle, open, stat } from 'node:fs/promises'
import { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { withoutSecrets } from '../../core/base/basics/text.js'
import { type Attributes, permissionsOf } from '../format/attributes.js'
import { type Parts, totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { TO_READ } from '../stores/directory/at-once.js'
import { OpenFile } from '../stores/directory/descriptors.js'
import { native, realPath } from '../stores/directory/paths.js'
import { io, readFully } from '../stores/directory/system.js'
import { ioError } from '../stores/failure.js'
import type { Access } from '../stores/store.js'
import { fromPieces, nodePieces } from '../stream/input.js'
import type { Input } from '../write/encode.js'

/** More than any datagram, whose rest would be lost. */
export const PIECE_BYTES = 2 ** 20

export interface FileInput extends Input {
  /** For the shards, so that what is private stays so. */
  readonly access?: Access
  readonly isRegular?: boolean
  close?(): Promise<void>
}

interface RegularFile {
  read(into: Parts, offset: number): Promise<number>
  stat(): Promise<BigIntStats>
}

/** Unlike the mtime, the ctime cannot be put back. */
export const isUnchanged = (a: BigIntStats, b: BigIntStats): boolean =>
  a.ino === b.ino && a.size === b.size && a.mtimeNs === b.mtimeNs && a.ctimeNs === b.ctimeNs

export function attributesOf(stats: BigIntStats): Attributes {
  const { mode, gid } = permissionsOf(stats)
  return { mtimeUs: Number(stats.mtimeNs / 1000n), mode, gid }
}

/** Reads straight into the encoder's memory, and fails at the end if the file was written to meanwhile. */
export function regularInput(name: string, file: RegularFile, before: BigIntStats): FileInput {
  let offset = 0
  const fill = async (into: Parts): Promise<number> => {
    const count = await file.read(into, offset)
    offset += count
    if (count < totalLength(into) && !isUnchanged(before, await file.stat()))
      throw new Error('it changed while being read')
    return count
  }
  return {
    size: Number(before.size),
    access: permissionsOf(before),
    isRegular: true,
    fill: (into) => io('read', name, fill(into)),
    cancel: () => {},
  }
}

/** For a pipe, a socket or a device. `path` leads to it, and `open` is called only when it is needed. */
export async function streamInput(
  name: string,
  path: string,
  stats: BigIntStats,
  open: () => Readable,
): Promise<FileInput> {
  if (stats.isDirectory()) throw ioError('encode', name, 'it is a directory, which encodeAll takes')
  // The mode of an anonymous pipe, a socket or a terminal says nothing of the data.
  const isNamedPipe = stats.isFIFO() && stats.nlink > 0 && (await realPath(path).then(Boolean, () => false))
  const { fill, cancel } = fromPieces(() => nodePieces(open()))
  const access = isNamedPipe || stats.isBlockDevice() ? permissionsOf(stats) : undefined
  return { access, cancel, fill: (into) => io('read', name, fill(into)) }
}

/** A read that blocks a thread could not be given up. Only Linux lets a named pipe be polled before it has a writer. */
function openSpecial(path: string, stats: BigIntStats): Readable {
  if (!stats.isFIFO() || process.platform !== 'linux')
    return createReadStream(native(path), { highWaterMark: PIECE_BYTES })
  return new Socket({ fd: openSync(native(path), constants.O_RDONLY | constants.O_NONBLOCK), writable: false })
}

/** Gives `undefined` if it is no regular file, which may have happened since anyone looked. */
export async function openRegular(
  name: string,
  path: string,
  parent: Scope | AbortSignal | null | undefined,
  flags: number = 0,
): Promise<FileInput | undefined> {
  const scope = new Scope(parent)
  const close = (): Promise<void> => file.close().then(scope.detach)
  const file = new OpenFile(scope, () => open(native(path), TO_READ | flags))
  const statOf = (handle: FileHandle): Promise<BigIntStats> => handle.stat({ bigint: true })
  const regular: RegularFile = {
    read: (into, offset) => file.use((handle) => readFully(handle, into, offset)),
    stat: () => file.use(statOf),
  }
  const before = await io('read', name, regular.stat()).catch((error) =>
    close().then(() => Promise.reject(scope.isStopped ? scope.reason : error)),
  )
  if (!before.isFile()) return void (await close())
  return { ...regularInput(name, regular, before), attributes: attributesOf(before), close }
}

export async function inputAt(path: string, signal?: AbortSignal | null): Promise<FileInput> {
  // It may be a URL that was mistyped.
  const stats = await io('read', withoutSecrets(path), stat(native(path), { bigint: true }))
  if (!stats.isFile()) return streamInput(path, path, stats, () => openSpecial(path, stats))
  return (
    (await openRegular(path, path, signal)) ?? Promise.reject(ioError('read', path, 'it is no longer a regular file'))
  )
}

export async function withFile<T>(opening: Promise<FileInput>, work: (input: FileInput) => Promise<T>): Promise<T> {
  const input = await opening
  try {
    return await work(input)
  } finally {
    await input.close?.()
  }
}
