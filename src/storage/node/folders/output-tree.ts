// The folders that restored files go to.
import { lstat, stat } from 'node:fs/promises'
import { sep } from 'node:path'
import { isOpenFolder, narrowest, type Permissions } from '../../../core/basics/attributes.js'
import { quote } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { restrictFolder } from '../../stores/directory/access.js'
import { makeDirectory } from '../../stores/directory/durable.js'
import { native, pathIn } from '../../stores/directory/paths.js'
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

async function restrict(folder: string, permissions: Permissions | undefined): Promise<void> {
  if (permissions && !isOpenFolder(permissions)) await io('write', folder, restrictFolder(folder, permissions))
}

export class OutputTree {
  private constructor(
    private readonly root: string,
    private readonly isNew: boolean,
  ) {}

  static async at(root: string): Promise<OutputTree> {
    const before = await stat(native(root)).catch(() => undefined)
    await io('write', root, makeDirectory(root))
    if (!(await io('write', root, stat(native(root)))).isDirectory()) throw ioError('write', root, 'not a directory')
    return new OutputTree(root, before === undefined)
  }

  /**
   * Makes the folders for `path`, and gives the file's own path, which is sure to lie below the root. `folders` are
   * those around the original, from the innermost. A new root stands for those that `path` leaves out.
   */
  async prepare(path: string, folders: readonly Permissions[]): Promise<string> {
    const names = path.split('/')
    if (!names.every(isPlainName)) {
      throw new ArrayCodeError('ERR_OPTION', `${quote(path)} is no path below the output; decode this set by itself`)
    }
    const fileName = names.pop() as string
    if (this.isNew) await restrict(this.root, narrowest(folders.slice(names.length)))
    let folder = this.root
    for (const [depth, name] of names.entries()) {
      const own = folders.slice(names.length - 1 - depth)
      folder = pathIn(folder, name)
      if (!(await refuseLink(folder))) await io('write', folder, makeDirectory(folder, { folders: own }))
      await restrict(folder, own[0])
    }
    const file = pathIn(folder, fileName)
    await refuseLink(file)
    return file
  }
}
