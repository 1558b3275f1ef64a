// Opens a file that a walk has listed. It may have been swapped since, and so may a folder on the way to it.
import fs, { type BigIntStats, type Dirent, type Stats } from 'node:fs'
import { lstat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { type Attributes, isOpenFolder, narrowest, type Permissions } from '../format/attributes.js'
import { attributesOf, type FileInput, openRegular } from '../node/file-input.js'
import { giveBack } from '../runtime/memory.js'
import type { Scope } from '../runtime/scope.js'
import { lstatAtOnce, readWholeAtOnce } from '../stores/directory/at-once.js'
import { native, realPath } from '../stores/directory/paths.js'
import { io } from '../stores/directory/system.js'
import { toInput } from '../stream/input.js'
import type { Input } from '../write/encode.js'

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
  const stats =
    lstatAtOnce(dirname(truePath), truePath) ?? (await io('read', file, lstat(native(truePath), { bigint: true })))
  if (!stats.isFile()) throw new NotAFile(whyNoFile(stats))
  return stats
}

/** What the labels say of the file, and who may read its shards. */
function withParentFolders(own: Attributes, { folders, reach }: ParentFolders): Pick<Input, 'attributes' | 'access'> {
  const closed = folders.slice(0, folders.findLastIndex((folder) => !isOpenFolder(folder)) + 1)
  return {
    attributes: closed.length > 0 ? { ...own, folders: closed } : own,
    access: { ...narrowest(reach ? [own, reach] : [own]), folders: closed },
  }
}

/** @throws `NotAFile`. */
export async function openWalked(walked: WalkedFile, scope: Scope): Promise<FileInput> {
  const { file, truePath } = walked
  const whole = readWholeAtOnce(truePath)
  if (whole) {
    const close = async (): Promise<void> => giveBack(whole.bytes)
    return Object.assign(toInput(whole.bytes), withParentFolders(attributesOf(whole.stats), walked), { close })
  }
  const input = await openRegular(file, truePath, scope, fs.constants.O_NOFOLLOW).catch(async (error) => {
    await statWalked(walked)
    throw error
  })
  if (!input) throw new NotAFile('not a regular file')
  if ((await realPath(truePath).catch(() => truePath)) === truePath)
    return Object.assign(input, withParentFolders(input.attributes as Attributes, walked))
  await input.close?.()
  throw new NotAFile('a link')
}
