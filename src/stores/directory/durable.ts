import { chown, mkdir, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../basics/text.js'
import type { Access } from '../types.js'
import { withDescriptor } from './descriptors.js'
import { native } from './paths.js'
import { hasCode } from './system.js'

/** Windows and some network file systems have no such thing, and a directory that cannot be read cannot be opened. */
const CANNOT_SYNC = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EPERM', 'EACCES', 'EBADF']

export async function syncDirectory(path: string): Promise<void> {
  try {
    await withDescriptor(async () => {
      const handle = await open(native(path), 'r')
      await handle.sync().finally(() => handle.close())
    })
  } catch (error) {
    if (!hasCode(error, CANNOT_SYNC)) throw error
  }
}

async function makeOne(path: string, owner: Access['owner']): Promise<void> {
  try {
    await mkdir(native(path))
    // Only root may give a directory away.
    if (owner) await chown(native(path), owner.uid, owner.gid).catch(() => {})
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
  await syncDirectory(dirname(path))
}

/** Makes a directory and its parents, so that they outlast a power cut. */
export async function makeDirectory(path: string, owner: Access['owner']): Promise<void> {
  try {
    await makeOne(path, owner)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error
    await makeDirectory(dirname(path), owner)
    await makeOne(path, owner)
  }
}
