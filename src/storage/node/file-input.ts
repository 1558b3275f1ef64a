// Opens a file, a pipe or a device as the encoder's input.
import { type BigIntStats, createReadStream, openSync } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { withoutSecrets } from '../../core/internal.js'
import { type Attributes, permissionsOf } from '../format/attributes.js'
import { Scope, succeeds } from '../runtime/scope.js'
import { isUnchanged, TO_READ } from '../stores/directory/at-once.js'
import { OpenFile } from '../stores/directory/descriptors.js'
import { native, realPath } from '../stores/directory/paths.js'
import { io, readFully } from '../stores/directory/system.js'
import { ioError } from '../stores/failure.js'
import { nodePieces, PieceInput } from '../stream/input.js'
import type { Input } from '../write/encode.js'

/** More than any datagram, whose rest would be lost. */
export const PIECE_BYTES = 2 ** 20

export interface FileInput extends Input {
  /** Whether any of a regular file has been asked for. */
  hasBegun?: boolean
  close?(): Promise<void>
}

interface RegularFile {
  read(into: Uint8Array, offset: number): Promise<number>
  stat(): Promise<BigIntStats>
}

export function attributesOf(stats: BigIntStats): Attributes {
  const { mode, gid } = permissionsOf(stats)
  return { mtimeUs: Number(stats.mtimeNs / 1000n), mode, gid }
}

/** Reads straight into the encoder's memory, and fails at the end if the file was written to meanwhile. */
export function regularInput(name: string, file: RegularFile, before: BigIntStats): FileInput {
  let offset = 0
  async function read(into: Uint8Array): Promise<number> {
    input.hasBegun = true
    const count = await file.read(into, offset)
    offset += count
    if (count < into.length && !isUnchanged(before, await file.stat())) throw new Error('it changed while being read')
    return count
  }
  const fill = (into: Uint8Array): Promise<number> => io('read', name, read(into))
  const input: FileInput = { size: Number(before.size), access: permissionsOf(before), fill }
  return input
}

/** For a pipe, a socket or a device. `path` leads to it, and `open` is called only when it is needed. */
export async function streamInput(
  name: string,
  path: string,
  stats: BigIntStats,
  open: () => Readable,
): Promise<Input> {
  if (stats.isDirectory()) throw ioError('encode', name, 'it is a directory, which encodeAll takes')
  // The mode of an anonymous pipe, a socket or a terminal says nothing of the data.
  const isNamedPipe = stats.isFIFO() && stats.nlink > 0 && (await succeeds(realPath(path)))
  const pieces = new PieceInput(() => nodePieces(open()))
  const access = isNamedPipe || stats.isBlockDevice() ? permissionsOf(stats) : undefined
  return { access, cancel: (reason) => pieces.cancel(reason), fill: (into) => io('read', name, pieces.fill(into)) }
}

/** A read that blocks a thread could not be given up. Only Linux lets a named pipe be polled before it has a writer. */
function openSpecial(path: string, stats: BigIntStats): Readable {
  if (stats.isFIFO() && process.platform === 'linux')
    return new Socket({ fd: openSync(native(path), TO_READ), writable: false })
  return createReadStream(native(path), { highWaterMark: PIECE_BYTES })
}

/** Gives `undefined` if it is no regular file, which may have happened since anyone looked. */
export async function openRegular(
  name: string,
  path: string,
  parent?: Scope | AbortSignal | null,
  flags: number = 0,
): Promise<FileInput | undefined> {
  const scope = new Scope(parent)
  const file = new OpenFile(scope, () => open(native(path), TO_READ | flags))
  const close = (): Promise<void> => file.close().then(scope.detach)
  const regular: RegularFile = {
    read: (into, offset) => file.use((handle) => readFully(handle, into, offset)),
    stat: () => file.use((handle) => handle.stat({ bigint: true })),
  }
  const before = await io('read', name, regular.stat()).catch(async (error) => {
    await close()
    throw scope.reason ?? error
  })
  if (!before.isFile()) return void (await close())
  return Object.assign(regularInput(name, regular, before), { attributes: attributesOf(before), close })
}

export async function inputAt(path: string, signal?: AbortSignal | null): Promise<FileInput> {
  // It may be a URL that was mistyped.
  const stats = await io('read', withoutSecrets(path), stat(native(path), { bigint: true }))
  if (!stats.isFile()) return streamInput(path, path, stats, () => openSpecial(path, stats))
  const input = await openRegular(path, path, signal)
  return input ?? Promise.reject(ioError('read', path, 'it is no longer a regular file'))
}

export async function withFile<T>(opening: Promise<FileInput>, work: (input: FileInput) => Promise<T>): Promise<T> {
  const input = await opening
  try {
    return await work(input)
  } finally {
    await input.close?.()
  }
}
