// Makes and syncs directories, so that their names outlast a power cut.
import { chown, type FileHandle, mkdir, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../../basics/messages.js'
import { isOpenFolder } from '../../format/attributes.js'
import { hasCode } from '../failure.js'
import type { Access } from '../store.js'
import { initialFolderMode, restrictFolder } from './access.js'
import { withDescriptor } from './descriptors.js'
import { native, statOf } from './paths.js'
import { io } from './system.js'

/** Windows and some network file systems have no such thing, and a directory that cannot be read cannot be opened. */
const CANNOT_SYNC = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EPERM', 'EACCES', 'EBADF']
/** Some systems refuse before they look whether the directory is there, as Windows does for the root of a drive. */
const MAY_EXIST = ['EPERM', 'EACCES', 'EROFS', 'EISDIR']

async function syncDirectory(path: string): Promise<void> {
  const sync = (handle: FileHandle): Promise<void> => handle.sync().finally(() => handle.close())
  const syncing = withDescriptor(() => open(native(path), 'r').then(sync))
  await syncing.catch((error) => hasCode(error, CANNOT_SYNC) || Promise.reject(error))
}

const syncs = new Map<string, { hasBegun: boolean; done: Promise<void> }>()

/** Makes the changes of names so far outlast a power cut. A sync under way may miss ours, so all share the next. */
export function syncNames(directory: string): Promise<void> {
  const last = syncs.get(directory)
  if (last && !last.hasBegun) return last.done
  const run = async (): Promise<void> => {
    await last?.done.catch(() => {})
    next.hasBegun = true
    const forget = (): unknown => syncs.get(directory) === next && syncs.delete(directory)
    await io('sync', directory, syncDirectory(directory)).finally(forget)
  }
  const next = { hasBegun: false, done: run() }
  syncs.set(directory, next)
  return next.done
}

type FolderAccess = Pick<Access, 'owner' | 'gid' | 'folders'>

async function makeOne(path: string, { owner, gid, folders = [] }: FolderAccess): Promise<void> {
  const closed = folders.length > 0 && !isOpenFolder(folders[0]) ? folders[0] : undefined
  try {
    await mkdir(native(path), closed && initialFolderMode(closed))
    // Only root may give a directory away. A group that one file is meant for gets no rights to the others.
    if (owner) await chown(native(path), owner.uid, owner.gid === gid ? -1 : owner.gid).catch(() => {})
    if (closed) await restrictFolder(path, closed, true)
  } catch (error) {
    if (hasCode(error, MAY_EXIST) && (await statOf(path))?.isDirectory()) return
    if (codeOf(error) !== 'EEXIST') throw error
  }
  await syncDirectory(dirname(path))
}

/** Makes a directory and its parents, so that they outlast a power cut. */
export async function makeDirectory(path: string, access: FolderAccess = {}): Promise<void> {
  try {
    await makeOne(path, access)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error
    await makeDirectory(dirname(path), { ...access, folders: access.folders?.slice(1) })
    await makeOne(path, access)
  }
}
