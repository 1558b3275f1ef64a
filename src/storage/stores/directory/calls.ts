// The calls to the file system. Handing a small one to a thread takes ten times as long as the call, so where the disk
// is this machine's own they are made synchronously, for as long as they are quick.
import fs, { type BigIntStats, type Stats } from 'node:fs'
import { now } from '../../../core/base/basics/clock.js'
import { totalLength } from '../../runtime/parts.js'
import { native } from './paths.js'

/** From the system's cache, so many bytes take about as long as handing the call to a thread. */
const MAX_BYTES_AT_ONCE = 2 ** 18
const SLOW_MILLISECONDS = 0.3
const REST_MILLISECONDS = 1000
/** A slow call now and then is only a busy processor. */
const MAX_SLOW_CALLS = 4
const QUICK_CALLS_TO_MAKE_UP = 32
/** Linux's numbers for ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. A server or a FUSE program could hang for good. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630]
const MAX_FOLDERS = 4096

type Path = string | Buffer

/** As much of Node's `FileHandle` as is used. */
export interface Handle {
  readv(parts: Uint8Array[], offset?: number): Promise<{ bytesRead: number }>
  writev(parts: Uint8Array[], offset?: number): Promise<{ bytesWritten: number }>
  stat(options: { bigint: true }): Promise<BigIntStats>
  stat(): Promise<Stats>
  chmod(mode: number): Promise<void>
  chown(uid: number, gid: number): Promise<void>
  utimes(accessed: Date, modified: string): Promise<void>
  sync(): Promise<void>
  close(): Promise<void>
}

/** As much of `fs.promises` as has a quick form. */
export interface Calls extends Pick<typeof fs.promises, 'link' | 'unlink'> {
  /** May give `undefined` in place of the error that there is no such file. */
  lstat(path: Path, options: { bigint: true }): Promise<BigIntStats | undefined>
  lstat(path: Path): Promise<Stats | undefined>
  realpath(path: Path, encoding: 'buffer'): Promise<Buffer>
  open(path: Path, flags: string | number, mode?: number): Promise<Handle>
}

let slowCalls = 0
let restEnd = 0

/** Runs synchronous work, and counts whether the disks are still quick enough for that. */
export function timed<T>(work: () => T): T {
  const start = now()
  try {
    return work()
  } finally {
    const end = now()
    slowCalls = Math.max(0, slowCalls + (end - start > SLOW_MILLISECONDS ? 1 : -1 / QUICK_CALLS_TO_MAKE_UP))
    if (slowCalls > MAX_SLOW_CALLS) [slowCalls, restEnd] = [MAX_SLOW_CALLS / 2, end + REST_MILLISECONDS]
  }
}

export const isQuick = (bytes: number = 0): boolean => bytes <= MAX_BYTES_AT_ONCE && now() >= restEnd

type Callable = Record<string, (...given: unknown[]) => never>

async function call<T>(name: string, given: unknown[], bytes?: number): Promise<T> {
  const functions = fs as unknown as Callable
  if (isQuick(bytes)) return timed(() => functions[`${name}Sync`](...given))
  return new Promise((resolve, reject) =>
    functions[name](...given, (error: unknown, result: T) => (error ? reject(error) : resolve(result))),
  )
}

const handleFor = (file: number): Handle => ({
  readv: async (parts, offset) => ({ bytesRead: await call('readv', [file, parts, offset], totalLength(parts)) }),
  writev: async (parts, offset) => ({ bytesWritten: await call('writev', [file, parts, offset], totalLength(parts)) }),
  stat: (options: object = {}) => call<never>('fstat', [file, options]),
  chmod: (mode) => call('fchmod', [file, mode]),
  chown: (uid, gid) => call('fchown', [file, uid, gid]),
  utimes: (...times) => call('futimes', [file, ...times]),
  sync: () => call('fsync', [file]),
  close: () => call('close', [file]),
})

export const USUAL_CALLS: Calls = fs.promises

/** Whatever fails is left to the usual call. */
async function atOnceOr<T>(atOnce: () => T, usual: () => Promise<T>): Promise<T> {
  try {
    if (isQuick()) return timed(atOnce)
  } catch {}
  return usual()
}

const QUICK_CALLS: Calls = {
  lstat: (path: Path, options: object = {}) =>
    atOnceOr(
      () => fs.lstatSync(path, { ...options, throwIfNoEntry: false }),
      () => fs.promises.lstat(path, options),
    ) as Promise<never>,
  realpath: (path) =>
    atOnceOr(
      () => fs.realpathSync.native(path, 'buffer'),
      () => fs.promises.realpath(path, 'buffer'),
    ),
  open: (...given) =>
    atOnceOr(
      () => handleFor(fs.openSync(...given)),
      () => USUAL_CALLS.open(...given),
    ),
  link: (from, to) =>
    atOnceOr(
      () => fs.linkSync(from, to),
      () => fs.promises.link(from, to),
    ),
  unlink: (path) =>
    atOnceOr(
      () => fs.unlinkSync(path),
      () => fs.promises.unlink(path),
    ),
}

const localFolders = new Map<string, boolean | Promise<boolean>>()

/** Whether a folder is on a disk of this machine, so that the event loop can afford to wait for it. */
export function isOnLocalDisk(folder: string): boolean | Promise<boolean> {
  const known = process.platform === 'linux' && localFolders.get(folder)
  if (known !== undefined) return known
  if (localFolders.size >= MAX_FOLDERS) localFolders.clear()
  const ask = async (): Promise<boolean> => {
    const isLocal = LOCAL_FILE_SYSTEMS.includes((await fs.promises.statfs(native(folder))).type >>> 0)
    localFolders.set(folder, isLocal)
    return isLocal
  }
  const asking = ask().catch(() => {
    localFolders.delete(folder)
    return false
  })
  localFolders.set(folder, asking)
  return asking
}

export const quickCallsIn = async (folder: string): Promise<Calls> =>
  (await isOnLocalDisk(folder)) ? QUICK_CALLS : USUAL_CALLS
