// Lists a directory, keeping names that are not UTF-8.
import type { Dirent } from 'node:fs'
import { lstat, readdir } from 'node:fs/promises'
import pMap from 'p-map'
import type { Scope } from '../../runtime/scope.js'
import { withDescriptor } from './descriptors.js'
import { native, pathFrom, pathIn } from './paths.js'

const PARALLEL_STATS = 16

/** Windows lists every reparse point as a link, even a file or folder that OneDrive or deduplication looks after. */
async function correctKind(folder: string, link: Dirent): Promise<void> {
  const stats = await lstat(native(pathIn(folder, link.name))).catch(() => undefined)
  if (!stats || stats.isSymbolicLink()) return
  const [isFile, isDirectory] = [stats.isFile(), stats.isDirectory()]
  Object.assign(link, { isSymbolicLink: () => false, isFile: () => isFile, isDirectory: () => isDirectory })
}

/** What a directory holds, by name. Links are not followed. */
export async function entriesOf(path: string, scope?: Scope): Promise<Dirent[]> {
  const read = (encoding: string): Promise<Dirent[]> =>
    withDescriptor(() => readdir(native(path), { withFileTypes: true, encoding: encoding as BufferEncoding }), scope)
  let entries = await read('utf8')
  // A buffer for every name would take several times the memory.
  if (entries.some(({ name }) => name.includes('\ufffd'))) {
    entries = (await read('buffer')).map((entry) =>
      Object.assign(entry, { name: pathFrom(entry.name as unknown as Buffer) }),
    )
  }
  const links = entries.filter((entry) => entry.isSymbolicLink())
  await pMap(links, (link) => correctKind(path, link), { concurrency: PARALLEL_STATS })
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1))
}
