// Sorts the files found below some places into sets. A part is what one folder has of one set under one name.

import { lengthFrom } from '../../format/label.js'
import { type Framing, shardCount } from '../../format/layout.js'
import { supersedes } from '../../format/versions.js'
import { parseHidden } from '../discover/markers.js'
import { type Branch, type Entry, sourceOf } from '../discover/merged-directory.js'
import { choiceLine, newestOf } from '../discover/versions.js'
import type { Glanced, IntactSet } from './quick-check.js'

/** What `Branch` has to say of a set's surroundings. */
export type Home = Pick<Branch, 'stores' | 'unheard'>

/** The files of one set, with those of its older versions. */
export interface Find {
  /** Of the folder in which most of them lie, and the name of the original. */
  path: string
  /** Absent if the files do not say. */
  readonly framing?: Framing
  readonly entries: Entry[]
  readonly homes: Home[]
  /** Of the original, if one label tells it. */
  readonly length?: number
  readonly intact?: IntactSet
  /** Why it cannot be given its path: another set that could be decoded claims that too. */
  clash?: string
  /** A folder could not be listed, in any store. */
  readonly error?: unknown
}

export interface Part extends Find {
  readonly framing: Framing
  readonly indices: number[]
  /** Whether its files are named like shards. */
  readonly isNamed: boolean
}

export const isPart = (find: Find): find is Part => find.framing !== undefined

export const isWhole = ({ indices, framing }: Part): boolean => indices.length === shardCount(framing.params)

export const isDecodable = ({ indices, framing }: Part): boolean => indices.length >= framing.params.dataShards

export const partLine = ({ framing, length, indices, entries }: Part): string =>
  choiceLine(framing, length, indices.length, sourceOf(entries[0]).name)

/** Older versions go with the set that replaced them. Hidden files, and those without a label, go with the largest. */
export function partsOf(files: readonly Glanced[], path: string, home: Home, isNamed: boolean): Part[] {
  const byId = new Map<string, Part>()
  const rest: Entry[] = []
  for (const { entry, label } of files) {
    if (!label || parseHidden(entry.fileName)) {
      rest.push(entry)
      continue
    }
    const { framing, index } = label
    const part: Part = byId.get(framing.id) ?? {
      path,
      homes: [home],
      isNamed,
      framing,
      entries: [],
      length: lengthFrom(label),
      indices: [],
    }
    part.entries.push(entry)
    if (!part.indices.includes(index)) part.indices.push(index)
    byId.set(framing.id, part)
  }
  const parts = newestOf([...byId.values()]).sort((a, b) => b.indices.length - a.indices.length)
  for (const old of byId.values()) {
    const successor = parts.find((part) => supersedes(part.framing, old.framing)) ?? parts[0]
    if (!parts.includes(old)) successor.entries.push(...old.entries)
  }
  parts[0]?.entries.push(...rest)
  const rivals = parts.filter(isDecodable)
  for (const part of rivals.length > 1 ? rivals : [])
    part.clash = `several sets have this path:${rivals.map(partLine).join('')}`
  return parts
}

/** Joins the parts of one set that lie under different paths. Copies that can each be decoded stay apart. */
export function joinParts(parts: readonly Part[], isWholeElsewhere: boolean): Part[] {
  const sets: Part[] = []
  for (const part of [...parts].sort(
    (a, b) => Number(b.isNamed) - Number(a.isNamed) || b.indices.length - a.indices.length,
  )) {
    const host =
      sets.find(({ indices }) => part.indices.every((index) => !indices.includes(index))) ??
      (isDecodable(part) ? undefined : sets[0])
    if (host) {
      host.entries.push(...part.entries)
      host.homes.push(...part.homes)
      host.indices.push(...part.indices.filter((index) => !host.indices.includes(index)))
    } else sets.push(part)
  }
  return sets.filter((set) => !isWholeElsewhere || isDecodable(set))
}
