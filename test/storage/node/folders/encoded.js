import { encodeAll } from 'arraycodes/node'
import { outcomesOf, scratchTree, TREE } from '../../../support/trees.js'

export const CODE = { dataShards: 4, parityShards: 2 }
export const JPG = 'photos/2020/a.jpg'
export const RAW = 'photos/2020/deep/er/b c.raw'
export const all = (status, others) => ({
  ...Object.fromEntries(Object.keys(TREE).map((path) => [path, status])),
  ...others,
})

export async function encoded(files) {
  const dir = scratchTree(files)
  const disks = ['a', 'b', 'c'].map((name) => dir.path(name))
  const encode = (options, paths = ['photos']) =>
    encodeAll(paths.map(dir.path), { ...CODE, directories: disks, ...options })
  return { dir, disks, encode, first: await outcomesOf(encode()) }
}
