// Owners, groups and modes of the files and folders that are made. None is open to more than it will be in the end.
import type { Stats } from 'node:fs'
import { chmod, chown, type FileHandle, lchown, lutimes, stat } from 'node:fs/promises'
import { codeOf } from '../../../basics/messages.js'
import { dependsOnGroup, PERMISSION_BITS, type Permissions, withoutGroup } from '../../format/attributes.js'
import { hasCode } from '../failure.js'
import type { Access, FileOptions } from '../store.js'
import { native } from './paths.js'

const READ_WRITE_FOR_ALL = 0o666
const READ_WRITE_FOR_OWNER = 0o600
const ALL_FOR_OWNER = 0o700
const WRITE_FOR_OTHERS = 0o022
/** What Windows and FAT, which have no modes, say of every file. */
const MADE_UP_MODES = [0o666, 0o777]
/** Set-id and sticky. */
const SPECIAL_BITS = 0o7000
/** We lack the right, or the file system has no owners and modes. */
const CANNOT_CHANGE = ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS', 'EROFS', 'ERR_ACCESS_DENIED']

const isAllowed = (change: Promise<void>): Promise<boolean> =>
  change.then(
    () => true,
    (error) => (hasCode(error, CANNOT_CHANGE) ? false : Promise.reject(error)),
  )

let umask: number | undefined

/** Asked only once, since asking clears the mask for a moment. */
function underUmask(mode: number): number {
  try {
    umask ??= process.umask()
  } catch {
    // Deno may not tell it.
    umask = PERMISSION_BITS & ~ALL_FOR_OWNER
  }
  return mode & ~umask
}

/** For a file that takes over the mode of another. One that may be made up lets only the owner write. */
const copiedMode = (mode: number): number =>
  MADE_UP_MODES.includes(mode & PERMISSION_BITS) ? underUmask(mode & ~WRITE_FOR_OTHERS) : mode

const fileMode = (access: Access | undefined): number =>
  READ_WRITE_FOR_OWNER | (READ_WRITE_FOR_ALL & (access?.mode ?? -1))

/** What a file is made with. Until its owner and group are set, it gives them no rights of their own. */
export const initialMode = (access?: Access, replaced?: Stats): number =>
  READ_WRITE_FOR_OWNER | (access?.owner ? 0 : withoutGroup(fileMode(access) & (replaced?.mode ?? -1)))

/** The mode of a new file, once it has its group. */
export const finalMode = (access: Access | undefined): number => underUmask(fileMode(access))

/** Node's permission model refuses these changes on a descriptor. That comes first, as a path can be swapped. */
const change = (onFile: Promise<void>, onPath: () => Promise<void>): Promise<boolean> =>
  isAllowed(onFile.catch((error) => (codeOf(error) === 'ERR_ACCESS_DENIED' ? onPath() : Promise.reject(error))))

/** Gives a finished file its owner, group, mode and time. Unless it is restored, it is no wider than one it replaces. */
export async function grantAccess(
  file: FileHandle,
  path: string | Buffer,
  { access, attributes }: FileOptions,
  replaced: Stats | undefined,
): Promise<void> {
  const owner = replaced ?? access?.owner
  const needsGroup = access !== undefined && dependsOnGroup(access.mode)
  if (!owner && !needsGroup && !attributes) return
  const made = await file.stat()
  const usual = access?.owner ? copiedMode(access.mode) : finalMode(access)
  const mode = attributes ? copiedMode(attributes.mode) : usual & (replaced?.mode ?? -1) & PERMISSION_BITS
  const uid = owner?.uid ?? made.uid
  const gid = needsGroup ? access.gid : (owner?.gid ?? made.gid)
  const give = (user: number) => change(file.chown(user, gid ?? -1), () => lchown(path, user, gid ?? -1))
  const isGiven = uid !== made.uid && (await give(uid))
  const hasGroup = gid !== undefined && (isGiven || gid === made.gid || (await give(-1)))
  const granted = hasGroup ? mode : withoutGroup(mode)
  if (granted !== (made.mode & PERMISSION_BITS)) await change(file.chmod(granted), () => chmod(path, granted))
  if (!attributes) return
  // As text, since Node takes a negative number for "now". It cuts the time to microseconds, towards zero.
  const time = String((attributes.mtimeUs + Math.sign(attributes.mtimeUs) / 2) / 1e6)
  await change(file.utimes(new Date(), time), () => lutimes(path, new Date(), time))
}

export const initialFolderMode = ({ mode }: Permissions): number => ALL_FOR_OWNER | withoutGroup(mode)

/** Shuts out of a folder whoever `wanted` does. One that `isNew` also lets their group in. Its owner keeps all rights. */
export async function restrictFolder(path: string, wanted: Permissions, isNew: boolean = false): Promise<void> {
  const stats = await stat(native(path))
  if (!stats.isDirectory()) return
  const mode = (ALL_FOR_OWNER | wanted.mode) & (isNew ? underUmask(PERMISSION_BITS) : stats.mode) & PERMISSION_BITS
  const { gid } = wanted
  const hasGroup =
    !dependsOnGroup(wanted.mode & mode) ||
    gid === stats.gid ||
    (gid !== undefined && (await isAllowed(chown(native(path), -1, gid))))
  const granted = hasGroup ? mode : withoutGroup(mode)
  if (granted !== (stats.mode & PERMISSION_BITS))
    await isAllowed(chmod(native(path), granted | (stats.mode & SPECIAL_BITS)))
}
