// Who may read what is made from a set: nobody who could not read its shards, or the original.
import { narrowest, narrowestFolders, type Permissions } from '../../basics/attributes.js'
import type { Access } from '../../stores/types.js'
import type { OpenSet } from './open.js'

/** For a new shard or a decoded file. It has the owner of the shards, if they are on a disk. */
export async function accessOf({ sources, layout }: OpenSet): Promise<Access | undefined> {
  const found = await Promise.all(sources.files.map(({ source }) => source.access?.()))
  const ofShards = found.filter((access) => access !== undefined)
  const { attributes } = layout
  if (ofShards.length === 0 && !attributes) return undefined
  // As the encoder does, it lets the owner read and write a shard whatever the original's mode was.
  const ofOriginal = attributes ? [{ ...attributes, mode: attributes.mode | 0o600 }] : []
  return {
    ...narrowest([...ofShards, ...ofOriginal]),
    owner: ofShards[0]?.owner,
    folders: await foldersOf({ sources, layout }),
  }
}

/** Of the folders around the original, from its own outwards, by its labels and by the folders around its shards. */
export async function foldersOf({ sources, layout }: Pick<OpenSet, 'sources' | 'layout'>): Promise<Permissions[]> {
  const stores = new Set(sources.files.map(({ source }) => source.store))
  const aroundShards = await Promise.all([...stores].map((store) => store?.permissions?.()))
  return narrowestFolders([layout.attributes?.folders, ...aroundShards])
}
