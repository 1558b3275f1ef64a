// Opens a file that a walk has listed. It may have been swapped since, and so may a folder on the way to it.
import { type BigIntStats, constants, type Dirent, type Stats } from 'node:fs'
import { dirname } from 'node:path'
import { type Attributes, isOpenFolder, narrowest, type Permissions } from '../format/attributes.js'
import { type FileInput, openRegular } from '../node/file-input.js'
import type { Scope } from '../runtime/scope.js'
import { quickCallsIn } from '../stores/directory/calls.js'
import { native, realPath } from '../stores/directory/paths.js'
import { io } from '../stores/directory/system.js'
import { ioError } from '../stores/failure.js'
import type { Access } from '../stores/store.js'

/** The folders that a walk has come through. */
export interface ParentFolders {
  /** From the innermost outwards. */
  readonly folders: readonly Permissions[]
  /** Who can reach into a folder that was given as ".", since no folder among the shards stands for it. */
  readonly reach?: Permissions
}

export interface WalkedFile extends ParentFolders {
  /** As the user would name it. */
  readonly file: string
  /** With no link in it. */
  readonly truePath: string
}

/** What was listed as a file is passed over after all. */
export class NotAFile extends Error {}

export const whyNoFile = (kind: Dirent | Stats | BigIntStats): string =>
  kind.isSymbolicLink() ? 'a link' : 'not a regular file'

export const reachOf = ({ mode, gid }: Permissions): Permissions => ({ mode: 0o700 | ((mode & 0o011) * 7), gid })

export async function statWalked({ file, truePath }: WalkedFile): Promise<BigIntStats> {
  const calls = await quickCallsIn(dirname(truePath))
  const stats = await io('read', file, calls.lstat(native(truePath), { bigint: true }))
  if (!stats) throw ioError('read', file, 'no such file or directory (ENOENT)')
  if (!stats.isFile()) throw new NotAFile(whyNoFile(stats))
  return stats
}

/** What the labels say of the file, and who may read its shards. */
function withParentFolders(
  own: Attributes,
  { folders, reach }: ParentFolders,
): { attributes: Attributes; access: Access } {
  const closed = folders.slice(0, folders.findLastIndex((folder) => !isOpenFolder(folder)) + 1)
  return {
    attributes: closed.length > 0 ? { ...own, folders: closed } : own,
    access: { ...narrowest(reach ? [own, reach] : [own]), folders: closed },
  }
}

/** @throws `NotAFile`. */
export async function openWalked(walked: WalkedFile, scope: Scope): Promise<FileInput> {
  const { file, truePath } = walked
  const calls = await quickCallsIn(dirname(truePath))
  const input = await openRegular(file, truePath, scope, calls, constants.O_NOFOLLOW).catch(async (error) => {
    await statWalked(walked)
    throw error
  })
  if (!input) throw new NotAFile('not a regular file')
  if ((await realPath(truePath, calls).catch(() => truePath)) === truePath)
    return { ...input, ...withParentFolders(input.attributes as Attributes, walked) }
  await input.close?.()
  throw new NotAFile('a link')
}
