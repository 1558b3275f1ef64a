import type { Stats } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import type { Attributes } from '../../basics/attributes.js'
import type { Access } from '../types.js'
import { hasCode } from './system.js'

const READ_WRITE_FOR_ALL = 0o666
const READ_WRITE_FOR_OWNER = 0o600
const GROUP_BITS = 0o070
/** We lack the right, or the file system has no owners and modes. */
const CANNOT_CHANGE = ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS']

const isAllowed = (change: Promise<void>): Promise<boolean> =>
  change.then(
    () => true,
    (error) => (hasCode(error, CANNOT_CHANGE) ? false : Promise.reject(error)),
  )

/** What a file is made with, under the umask. While its owner and group are still to be set, it is private. */
export const initialMode = (access: Access | undefined, replaced: Stats | undefined): number =>
  READ_WRITE_FOR_OWNER | (access?.owner ? 0 : READ_WRITE_FOR_ALL & (access?.mode ?? -1) & (replaced?.mode ?? -1))

/** Gives a finished file its owner and mode. It is never open to more than the file that it replaces. */
export async function grantAccess(
  file: FileHandle,
  access: Access | undefined,
  replaced: Stats | undefined,
): Promise<void> {
  const owner = replaced ?? access?.owner
  if (!owner) return
  const made = await file.stat()
  let mode = (access?.owner ? access.mode : made.mode) & (replaced?.mode ?? -1) & 0o777
  if (made.uid !== owner.uid || made.gid !== owner.gid) {
    const hasGroup = (await isAllowed(file.chown(owner.uid, owner.gid))) || (await isAllowed(file.chown(-1, owner.gid)))
    // The group's rights were meant for another group, so ours gets only what everyone has.
    if (!hasGroup) mode &= ~GROUP_BITS | (mode << 3)
  }
  if (mode !== (made.mode & 0o777)) await isAllowed(file.chmod(mode))
}

export async function restoreAttributes(file: FileHandle, { mode, mtimeUs }: Attributes): Promise<void> {
  await isAllowed(file.chmod(mode))
  // As text, since Node takes a negative number for "now". It cuts the time to microseconds, towards zero.
  await isAllowed(file.utimes(new Date(), String((mtimeUs + Math.sign(mtimeUs) / 2) / 1e6)))
}
