import { lstat } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { quote } from '../../basics/text.js'
import { ArrayCodeError } from '../../options/errors.js'
import { makeDirectory } from '../../stores/directory/durable.js'
import { native } from '../../stores/directory/paths.js'
import { io, unlessAbsent } from '../../stores/directory/system.js'
import { ioError } from '../../stores/failure.js'

/** S3 keys and URLs can hold what no directory can. */
const isPlainName = (name: string): boolean =>
  !['', '.', '..'].includes(name) && !name.includes('\0') && !(sep === '\\' && /[\\:]/.test(name))

async function refuseLink(path: string): Promise<boolean> {
  const stats = await io('write', path, unlessAbsent(lstat(native(path))))
  if (stats?.isSymbolicLink()) throw ioError('write', path, 'it is a link, and none is followed below the output')
  return stats !== undefined
}

/** Makes the folders for `path` below `root`, and gives the file's own path, which is sure to lie there. */
export async function prepareOutput(root: string, path: string): Promise<string> {
  const names = path.split('/')
  if (!names.every(isPlainName)) {
    throw new ArrayCodeError('ERR_OPTION', `${quote(path)} is no path below the output; decode this set by itself`)
  }
  let folder = root
  for (const name of names.slice(0, -1)) {
    folder = join(folder, name)
    if (!(await refuseLink(folder))) await io('write', folder, makeDirectory(folder, undefined))
  }
  const file = join(folder, names[names.length - 1])
  await refuseLink(file)
  return file
}
