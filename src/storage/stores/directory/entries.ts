// Lists a directory, keeping names that are not UTF-8.
import type { Dirent } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { withDescriptor } from './descriptors.js'
import { native, pathFrom } from './paths.js'

/** What a directory holds, by name. Links are not followed. */
export async function entriesOf(path: string): Promise<Dirent[]> {
  const read = (encoding: string): Promise<Dirent[]> =>
    withDescriptor(() => readdir(native(path), { withFileTypes: true, encoding: encoding as BufferEncoding }))
  let entries = await read('utf8')
  // A buffer for every name would take several times the memory.
  if (entries.some(({ name }) => name.includes('\ufffd'))) {
    entries = (await read('buffer')).map((entry) =>
      Object.assign(entry, { name: pathFrom(entry.name as unknown as Buffer) }),
    )
  }
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1))
}
