// Sorts the files found below some places into sets. A part is what one folder has of one set under one name.
import { lengthFrom } from '../../format/label.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { looksLater } from '../../format/versions.js'
import { groupByLabel } from '../discover/grouping.js'
import { type Entry, type MergedDirectory, sourceOf } from '../discover/merged-directory.js'
import { choiceLine } from '../reports.js'
import type { Warning } from '../types.js'
import type { CheckedFile, IntactSet } from './quick-check.js'

/** The folders that a set lies in, and those of them that could not be listed. */
export type SetLocation = Pick<MergedDirectory, 'stores' | 'unreachable'>

/** The files of one set, with those of its older versions. */
export interface LocatedSet {
  /** Of the folder in which most of them lie, and the name of the original. */
  path: string
  /** Absent if the files do not say. */
  readonly layout?: SetLayout
  readonly entries: Entry[]
  readonly locations: SetLocation[]
  /** Of the original, if one label tells it. */
  readonly length?: number
  readonly intact?: IntactSet
  /** Why it cannot be given its path: another set claims that too. */
  clash?: string
  /** It is what a stale place has kept of a file that is now a folder, or the reverse. */
  isRemnant?: boolean
  /** Of the remnants of what it has replaced. */
  warnings?: Warning[]
  /** A folder could not be listed, in any store. */
  readonly error?: unknown
}

export interface Part extends LocatedSet {
  readonly layout: SetLayout
  readonly indices: number[]
  /** Whether its files are named like shards. */
  readonly isNamed: boolean
}

export const isPart = (found: LocatedSet): found is Part => found.layout !== undefined

export const isWhole = ({ indices, layout }: Part): boolean => indices.length === shardCount(layout.params)

export const isDecodable = ({ indices, layout }: Part): boolean => indices.length >= layout.params.dataShards

export const partLine = ({ layout, length, indices, entries }: Part): string =>
  choiceLine(layout, length, indices.length, sourceOf(entries[0]).name)

/** The sets among the files that have one path. */
export function partsOf(files: readonly CheckedFile[], path: string, location: SetLocation, isNamed: boolean): Part[] {
  const parts = groupByLabel<Part>(files, (label) => ({
    path,
    locations: [location],
    isNamed,
    layout: label.layout,
    entries: [],
    length: lengthFrom(label),
    indices: [],
  }))
  // A version that has too few shards here may still be the last that was written.
  const decodable = parts.filter(isDecodable)
  const rivals = parts.filter(
    (part) => isDecodable(part) || decodable.some(({ layout }) => looksLater(part.layout, layout)),
  )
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
      host.locations.push(...part.locations)
      host.indices.push(...part.indices.filter((index) => !host.indices.includes(index)))
    } else sets.push(part)
  }
  return sets.filter((set) => !isWholeElsewhere || isDecodable(set))
}
