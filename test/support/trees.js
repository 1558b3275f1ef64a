import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { scratch } from './disk.js'
import { bytesOf } from './shard-sets.js'

/** With a file that is too large for the short cuts, one with no bytes, and names that look like shards'. */
export const TREE = {
  'photos/2020/a.jpg': bytesOf(20_000, 1),
  'photos/2020/a.jpg.03.shard': bytesOf(50, 2),
  'photos/2020/deep/er/b c.raw': bytesOf(1_500_000, 3),
  'photos/empty': bytesOf(0),
  'photos/ü.txt': bytesOf(10, 4),
}

export function writeTree(dir, files) {
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(dir.path(name)), { recursive: true })
    dir.write(name, bytes)
  }
  return dir
}

export const scratchTree = (files = TREE) => writeTree(scratch(), files)

/** The files below a folder, by their paths from there. */
export const contentsOf = (dir, folder) =>
  Object.fromEntries(
    dir
      .list()
      .filter((name) => name.startsWith(`${folder}/`))
      .map((name) => [name.slice(folder.length + 1), dir.read(name).toString('base64')]),
  )

export async function outcomesOf(run) {
  const outcomes = []
  for await (const outcome of run) outcomes.push(outcome)
  return outcomes
}

/** The status or the error code of each path. */
export const statusesOf = async (run) =>
  Object.fromEntries((await outcomesOf(run)).map(({ path, status = 'done', error }) => [path, error?.code ?? status]))
