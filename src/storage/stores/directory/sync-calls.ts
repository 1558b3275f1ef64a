// Synchronous calls for many small files, since handing a call to a thread takes ten times as long as the call.
// They are made only while they are quick. Whatever fails is left to the asynchronous calls, which say why.

import {
  type BigIntStats,
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  fsyncSync,
  linkSync,
  lstatSync,
  openSync,
  readSync,
  realpathSync,
  unlinkSync,
  writeSync,
} from 'node:fs'
import { statfs } from 'node:fs/promises'
import { now } from '../../../core/base/basics/clock.js'
import { dependsOnGroup } from '../../basics/attributes.js'
import type { Access, SizedRead, Staged } from '../types.js'
import { finalMode, initialMode } from './access.js'
import { native, pathFrom } from './paths.js'

const SLOW_MILLISECONDS = 0.3
const REST_MILLISECONDS = 1000
/** A slow call now and then is only a busy processor. */
const MAX_SLOW_CALLS = 4
const QUICK_CALLS_TO_MAKE_UP = 8

/** Linux's numbers for ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. A server or a FUSE program could hang for good. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630]
const MAX_FOLDERS = 4096

const localFolders = new Map<string, boolean | Promise<boolean>>()

/** Whether a folder is on a disk of this machine, so that a service can afford to wait for it. */
export function isOnLocalDisk(folder: string): boolean | Promise<boolean> {
  const known = process.platform === 'linux' && localFolders.get(folder)
  if (known !== undefined) return known
  if (localFolders.size >= MAX_FOLDERS) localFolders.clear()
  const ask = async (): Promise<boolean> => {
    const isLocal = LOCAL_FILE_SYSTEMS.includes((await statfs(native(folder))).type >>> 0)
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

let slowCalls = 0
let restEnd = 0

/** Gives `undefined` if `work` fails, or if the disks have lately been too slow to wait for. */
function trySync<T>(work: () => T): T | undefined {
  const start = now()
  if (start < restEnd) return undefined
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

function withFile<T>(descriptor: number, work: (descriptor: number) => T): T {
  try {
    return work(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

/** Should a named pipe have taken the file's place, opening must not wait for a writer. */
const openToRead = (path: string): number => openSync(native(path), constants.O_RDONLY | constants.O_NONBLOCK)

export const tryLstatSync = (path: string): BigIntStats | undefined =>
  trySync(() => lstatSync(native(path), { bigint: true }))

/** Whether there is something other than a folder at the path. */
export const isFileSync = (path: string): boolean | undefined =>
  trySync(() => lstatSync(native(path), { throwIfNoEntry: false })?.isDirectory() === false)

/** Fills `into` from `offset` on. The size is the file's if `offset` is 0. */
export const readFileSync = (path: string, into: Uint8Array, offset: number): SizedRead | undefined =>
  trySync(() =>
    withFile(openToRead(path), (file) => {
      const count = readSync(file, into, 0, into.length, offset)
      // Only the end of a file cuts a read short.
      if (offset > 0 || (count > 0 && count < into.length)) return { count, size: count }
      const stats = fstatSync(file)
      return stats.isFile() ? { count, size: stats.size } : undefined
    }),
  )

/** The facts of a file before and after reading it. It must be a regular file with no link in its path, and fit `into`. */
export const readSmallFileSync = (
  path: string,
  into: Uint8Array,
): { before: BigIntStats; after?: BigIntStats } | undefined =>
  trySync(() =>
    withFile(openToRead(path), (file) => {
      const before = fstatSync(file, { bigint: true })
      if (pathFrom(realpathSync.native(native(path), 'buffer')) !== path) return { before }
      const isRead =
        before.isFile() && before.size < into.length && readSync(file, into, 0, into.length, 0) === Number(before.size)
      return { before, after: isRead ? fstatSync(file, { bigint: true }) : undefined }
    }),
  )

function remove(path: string | Buffer): void {
  try {
    unlinkSync(path)
  } catch {
    // A temporary file that stays does no harm, and a shard that stays is found by the next run.
  }
}

/** Writes and syncs a hidden file. */
export function stageSync(destination: string, hidden: string, bytes: Uint8Array, access: Access): Staged | undefined {
  const [temporary, path] = [native(hidden), native(destination)]
  let current: string | Buffer | undefined
  const undo = (): void => {
    if (current) remove(current)
  }
  const isWritten = trySync(() =>
    withFile(openSync(temporary, 'wx', initialMode(access, undefined)), (file) => {
      current = temporary
      if (dependsOnGroup(access.mode)) {
        if (fstatSync(file).gid !== access.gid) return false
        fchmodSync(file, finalMode(access))
      }
      const count = writeSync(file, bytes)
      fsyncSync(file)
      return count === bytes.length
    }),
  )
  if (!isWritten) return void undo()
  const publish = (): boolean => {
    try {
      linkSync(temporary, path)
    } catch {
      return false
    }
    remove(temporary)
    current = path
    return true
  }
  return { publish, undo }
}
