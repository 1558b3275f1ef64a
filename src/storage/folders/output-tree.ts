// The folders that restored files go to.
import { lstat, mkdir, rm, stat } from 'node:fs/promises'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/internal.js'
import { isOpenFolder, narrowest, type Permissions } from '../format/attributes.js'
import { folded } from '../format/names.js'
import { succeeds } from '../runtime/scope.js'
import { restrictFolder } from '../stores/directory/access.js'
import { makeDirectory } from '../stores/directory/durable.js'
import { isPlainName, native, pathIn, statOf } from '../stores/directory/paths.js'
import { io, unlessAbsent } from '../stores/directory/system.js'
import { ioError } from '../stores/failure.js'
import { newToken } from '../stores/tokens.js'
import { nameClash } from '../write/name-clashes.js'

const keyOf = (names: readonly string[], depth: number): string =>
  [...names.slice(0, depth), folded(names[depth])].join('/')

async function refuseLink(path: string): Promise<boolean> {
  const stats = await io('write', path, unlessAbsent(lstat(native(path))))
  if (stats?.isSymbolicLink()) throw ioError('write', path, 'it is a link, and none is followed below the output')
  return stats !== undefined
}

async function restrict(folder: string, permissions: Permissions | undefined): Promise<void> {
  if (permissions && !isOpenFolder(permissions)) await io('write', folder, restrictFolder(folder, permissions))
}

/** Asks the disk, since it alone knows. */
async function takesForOne(folder: string, name: string, other: string): Promise<boolean> {
  const trial = pathIn(folder, newToken())
  await mkdir(native(trial))
  try {
    // A name that the disk refuses is in nobody's way.
    await mkdir(native(pathIn(trial, other))).catch(() => {})
    return await succeeds(lstat(native(pathIn(trial, name))))
  } finally {
    await rm(native(trial), { recursive: true })
  }
}

export class OutputTree {
  /** The spellings of each name in this run, in the order in which they came. */
  private readonly spellings = new Map<string, string[]>()

  private constructor(
    private readonly root: string,
    private readonly isNew: boolean,
  ) {}

  static async at(root: string): Promise<OutputTree> {
    const before = await statOf(root)
    await io('write', root, makeDirectory(root))
    if (!(await io('write', root, stat(native(root)))).isDirectory()) throw ioError('write', root, 'not a directory')
    return new OutputTree(root, before === undefined)
  }

  /** Notes a path that is to come. Of two that the disk takes for one, the first is restored. */
  reserve(path: string): void {
    const names = path.split('/')
    for (const [depth, name] of names.entries()) {
      const key = keyOf(names, depth)
      const known = this.spellings.get(key) ?? []
      if (!known.includes(name)) this.spellings.set(key, known.concat(name))
    }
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
    const refuseClash = async (folder: string, depth: number): Promise<void> => {
      const all = path.split('/')
      const known = this.spellings.get(keyOf(all, depth)) ?? []
      for (const other of known.slice(0, known.indexOf(all[depth]))) {
        if (await io('write', folder, takesForOne(folder, all[depth], other)))
          throw nameClash(pathIn(folder, all[depth]), other)
      }
    }
    const fileName = names.pop() as string
    if (this.isNew) await restrict(this.root, narrowest(folders.slice(names.length)))
    let folder = this.root
    for (const [depth, name] of names.entries()) {
      const own = folders.slice(names.length - 1 - depth)
      await refuseClash(folder, depth)
      folder = pathIn(folder, name)
      if (!(await refuseLink(folder))) await io('write', folder, makeDirectory(folder, { folders: own }))
      await restrict(folder, own[0])
    }
    await refuseClash(folder, names.length)
    const file = pathIn(folder, fileName)
    await refuseLink(file)
    return file
  }
}
