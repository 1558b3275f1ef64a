// The driver's short cut. Handing a small call to a thread takes ten times as long as the call, so on a disk of this
// machine it is made synchronously, for as long as that is quick. Whatever fails is left to the usual calls.
import fs, { type BigIntStats } from 'node:fs'
import { dirname } from 'node:path'
import { now } from '../../../core/internal.js'
import { borrow } from '../../runtime/memory.js'
import type { SizedRead } from '../source.js'
import { native, pathFrom } from './paths.js'

/** From the system's cache, so many bytes take about as long as handing the call to a thread. */
const MAX_BYTES_AT_ONCE = 2 ** 18
/** Such reads come one after the other, and to open their file each time on a thread would cost as much as they do. */
const LARGE_READ = 2 ** 16
const SLOW_MILLISECONDS = 0.3
const REST_MILLISECONDS = 1000
/** A slow call now and then is only a busy processor. */
const MAX_SLOW_CALLS = 12
const QUICK_CALLS_TO_MAKE_UP = 8
/** Linux's numbers for ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. A server or a FUSE program could hang for good. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630]
const MAX_FOLDERS = 4096
/** Should a named pipe have taken the file's place, opening must not wait for a writer. */
export const TO_READ = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK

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
  // One that is not there yet is asked about again.
  const asking = ask().catch(() => localFolders.delete(folder) && false)
  localFolders.set(folder, asking)
  return asking
}

let slowCalls = 0
let restEnd = 0

/** Gives `undefined` if `work` fails, if the folder is not known to be local, or if the disks have lately been slow. */
export function atOnce<T>(folder: string, work: () => T): T | undefined {
  const start = now()
  if (start < restEnd || isOnLocalDisk(folder) !== true) return undefined
  try {
    return work()
  } catch {
    return undefined
  } finally {
    const end = now()
    slowCalls = Math.max(0, slowCalls + (end - start > SLOW_MILLISECONDS ? 1 : -1 / QUICK_CALLS_TO_MAKE_UP))
    if (slowCalls > MAX_SLOW_CALLS) [slowCalls, restEnd] = [MAX_SLOW_CALLS / 2, end + REST_MILLISECONDS]
  }
}

export function withOpen<T>(descriptor: number, work: (descriptor: number) => T): T {
  try {
    return work(descriptor)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** Gives `null` if there is nothing at the path. */
export const lstatAtOnce = (folder: string, path: string): BigIntStats | null | undefined =>
  atOnce(folder, () => fs.lstatSync(native(path), { bigint: true, throwIfNoEntry: false }) ?? null)

/** Without an `offset`, it reads the start of the file and finds its size. */
export function readAtOnce(folder: string, path: string, into: Uint8Array, offset?: number): SizedRead | undefined {
  function read(file: number): SizedRead | undefined {
    const count = fs.readSync(file, into, 0, into.length, offset ?? 0)
    // Only the end of a file cuts a read short.
    if (offset !== undefined || (count > 0 && count < into.length)) return { count, size: count }
    const stats = fs.fstatSync(file)
    return stats.isFile() ? { count, size: stats.size } : undefined
  }
  if (into.length > MAX_BYTES_AT_ONCE) return undefined
  return atOnce(folder, () => withOpen(fs.openSync(native(path), TO_READ), read))
}

/** Only the read itself goes to a thread. Gives whether it has filled `into`. */
export async function readOpenedAtOnce(
  folder: string,
  path: string,
  into: Uint8Array,
  offset: number,
): Promise<boolean> {
  const file = into.length < LARGE_READ ? undefined : atOnce(folder, () => fs.openSync(native(path), TO_READ))
  if (file === undefined) return false
  const count = await new Promise((resolve) =>
    fs.read(file, into, 0, into.length, offset, (_, count) => resolve(count)),
  )
  return withOpen(file, () => count === into.length)
}

/** Unlike the mtime, the ctime cannot be put back. */
export const isUnchanged = (a: BigIntStats, b: BigIntStats): boolean =>
  a.ino === b.ino && a.size === b.size && a.mtimeNs === b.mtimeNs && a.ctimeNs === b.ctimeNs

/** All of a small regular file that has no link in its path, and does not change meanwhile. */
export function readWholeAtOnce(path: string): { bytes: Uint8Array; stats: BigIntStats } | undefined {
  function read(file: number): ReturnType<typeof readWholeAtOnce> {
    const stats = fs.fstatSync(file, { bigint: true })
    if (!stats.isFile() || stats.size > MAX_BYTES_AT_ONCE) return undefined
    if (pathFrom(fs.realpathSync.native(native(path), 'buffer')) !== path) return undefined
    const bytes = borrow(Number(stats.size) + 1)
    const count = fs.readSync(file, bytes, 0, bytes.length, 0)
    const isWhole = count < bytes.length && isUnchanged(stats, fs.fstatSync(file, { bigint: true }))
    return isWhole ? { bytes: bytes.subarray(0, count), stats } : undefined
  }
  return atOnce(dirname(path), () => withOpen(fs.openSync(native(path), TO_READ), read))
}
