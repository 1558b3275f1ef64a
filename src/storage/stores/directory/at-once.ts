// The driver's short cut. Handing a small call to a thread takes ten times as long as the call, so on a disk of this
// machine it is made synchronously, for as long as that is quick. Whatever fails is left to the usual calls.
import fs, { type BigIntStats } from 'node:fs'
import { dirname } from 'node:path'
import { now } from '../../../core/base/basics/clock.js'
import { dependsOnGroup } from '../../format/attributes.js'
import { borrow, giveBack } from '../../runtime/memory.js'
import { copyInto, totalLength } from '../../runtime/parts.js'
import type { FileOptions, PendingFile, SizedRead } from '../store.js'
import { finalMode, initialMode } from './access.js'
import { syncNames } from './durable.js'
import { native, pathFrom, prefixOf } from './paths.js'
import { newToken } from './process.js'

/** From the system's cache, so many bytes take about as long as handing the call to a thread. */
const MAX_BYTES_AT_ONCE = 2 ** 18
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
  const asking = ask().catch(() => {
    localFolders.delete(folder)
    return false
  })
  localFolders.set(folder, asking)
  return asking
}

let slowCalls = 0
let restEnd = 0

/** Gives `undefined` if `work` fails, if the folder is not known to be local, or if the disks have lately been slow. */
function atOnce<T>(folder: string, work: () => T): T | undefined {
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

function withOpen<T>(descriptor: number, work: (descriptor: number) => T): T {
  try {
    return work(descriptor)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** Gives `null` if there is nothing at the path. */
export const lstatAtOnce = (folder: string, path: string): BigIntStats | null | undefined =>
  atOnce(folder, () => fs.lstatSync(native(path), { bigint: true, throwIfNoEntry: false }) ?? null)

/** The size holds only if it is wanted. */
export const readAtOnce = (
  folder: string,
  path: string,
  into: Uint8Array,
  offset: number,
  wantsSize: boolean,
): SizedRead | undefined =>
  into.length > MAX_BYTES_AT_ONCE
    ? undefined
    : atOnce(folder, () =>
        withOpen(fs.openSync(native(path), TO_READ), (file) => {
          const count = fs.readSync(file, into, 0, into.length, offset)
          // Only the end of a file cuts a read short.
          if (!wantsSize || (count > 0 && count < into.length)) return { count, size: count }
          const stats = fs.fstatSync(file)
          return stats.isFile() ? { count, size: stats.size } : undefined
        }),
      )

/** All of a small regular file that has no link in its path, with its facts before and after. */
export const readWholeAtOnce = (
  path: string,
): { bytes: Uint8Array; before: BigIntStats; after: BigIntStats } | undefined =>
  atOnce(dirname(path), () =>
    withOpen(fs.openSync(native(path), TO_READ), (file) => {
      const before = fs.fstatSync(file, { bigint: true })
      if (
        !before.isFile() ||
        before.size > MAX_BYTES_AT_ONCE ||
        pathFrom(fs.realpathSync.native(native(path), 'buffer')) !== path
      )
        return undefined
      const bytes = borrow(Number(before.size) + 1)
      const count = fs.readSync(file, bytes, 0, bytes.length, 0)
      return count < bytes.length
        ? { bytes: bytes.subarray(0, count), before, after: fs.fstatSync(file, { bigint: true }) }
        : undefined
    }),
  )

/** A small new file, which is kept in memory until it is published. `usual` makes it in the usual way. */
export function smallFile(
  folder: string,
  path: string,
  { access, size = 0 }: FileOptions,
  usual: () => Promise<PendingFile>,
): PendingFile {
  const temporary = native(prefixOf(folder) + newToken())
  const bytes = borrow(size)
  let length = 0
  let isThere = false
  let other: PendingFile | undefined
  let making: Promise<PendingFile> | undefined
  const stage = (): boolean =>
    withOpen(fs.openSync(temporary, 'wx', initialMode(access, undefined)), (file) => {
      isThere = true
      if (access && dependsOnGroup(access.mode)) {
        if (fs.fstatSync(file).gid !== access.gid) return false
        fs.fchmodSync(file, finalMode(access))
      }
      const count = fs.writeSync(file, bytes, 0, length)
      fs.fsyncSync(file)
      return count === length
    })
  function unstage(): void {
    try {
      if (isThere) fs.unlinkSync(temporary)
    } catch {
      // A temporary file that stays does no harm, and is cleared by a later run.
    }
    isThere = false
  }
  async function goUsualWay(): Promise<PendingFile> {
    unstage()
    making = usual()
    other = await making
    await other.write([bytes.subarray(0, length)])
    return other
  }
  return {
    async write(parts) {
      if (other || length + totalLength(parts) > size) return (other ?? (await goUsualWay())).write(parts)
      copyInto(bytes.subarray(length), parts)
      length += totalLength(parts)
    },
    async finish() {
      if (other || !atOnce(folder, stage)) await (other ?? (await goUsualWay())).finish()
    },
    async publish() {
      if (other) return other.publish()
      try {
        fs.linkSync(temporary, native(path))
      } catch {
        return goUsualWay().then((file) => file.finish().then(file.publish))
      }
      unstage()
      giveBack(bytes)
    },
    sync: () => syncNames(folder),
    // The usual file may still be in the making.
    discard: async (reason) => (making ? (await making.catch(() => undefined))?.discard(reason) : unstage()),
  }
}
