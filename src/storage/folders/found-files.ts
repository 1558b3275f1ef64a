// The files of one set that a search has found, and what becomes of it if its path is also that of a folder.
import { quote } from '../../basics/messages.js'
import type { Listing } from '../find/listing.js'
import { choiceLine } from '../find/reports.js'
import type { Seen } from '../find/steady.js'
import type { Group } from '../find/survey.js'
import type { Layout } from '../format/layout.js'
import { fault } from '../stores/failure.js'
import { type Source, storesOf, Unlisted } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { Warning } from '../types.js'
import { warningsFor } from '../write/crowding.js'

/** The folders that a set lies in, and those of them that could not be listed. */
export type Location = Pick<Listing, 'stores' | 'unreachable'>

/** The files of one set, with those of its older versions. It keeps no labels, since there may be very many. */
export class FoundFiles {
  /** These two are absent if the files do not say. */
  readonly layout?: Layout
  readonly length?: number
  readonly indices: Set<number>
  /** The look that found it, if that is fresh and has seen nothing else. */
  seen?: Seen
  /** Why it cannot be given its path: another set claims that too. */
  clash?: string
  /** It is what a stale place has kept of a file that is now a folder, or the reverse. */
  isRemnant = false
  /** Of the remnants of what it has replaced. */
  readonly warnings: Warning[] = []

  /** `path` is that of the folder in which most of them lie, and the name of the original. */
  constructor(
    readonly path: string,
    readonly files: Source[],
    readonly locations: Location[],
    set?: Group,
  ) {
    this.layout = set?.layout
    this.length = set?.lengthSeen
    this.indices = new Set(set?.files.map(({ index }) => index))
  }

  get isWhole(): boolean {
    return this.indices.size === (this.layout?.n ?? 0)
  }

  get isDecodable(): boolean {
    return this.indices.size >= (this.layout?.k ?? 0)
  }

  get stores(): Store[] {
    return [...new Set(([] as Store[]).concat(...this.locations.map(({ stores }) => stores)))]
  }

  /** If it lacks shards, the places that hold nothing of it stand among them too, so that reports name those. */
  get sources(): Source[] {
    const known = this.files.concat(...new Set(this.locations.map(({ unreachable }) => unreachable)))
    if (this.isWhole) return known
    const holding = placesOf(storesOf(known))
    const fail = (): Promise<never> => Promise.reject(fault('it holds no shard of the set', { kind: 'absent' }))
    const empty = placesOf(this.stores).filter((name) => !holding.includes(name))
    return known.concat(empty.map((name) => new Unlisted(name, undefined, fail)))
  }

  /** For a list from which the user is to choose. */
  get line(): string {
    return this.layout ? choiceLine(this.layout, this.length, this.indices.size, this.files[0]) : ''
  }
}

const placesOf = (stores: readonly Store[]): string[] => [...new Set(stores.map(({ root }) => root.name))]

const placesHolding = (sets: readonly FoundFiles[]): string[] => placesOf(storesOf(sets.flatMap(({ files }) => files)))

const latestTime = (sets: readonly FoundFiles[], unknown: number): number =>
  sets.reduce((time, { layout }) => Math.max(time, layout?.description.attributes?.mtimeUs ?? unknown), -Infinity)

/**
 * Whether the shards that `old` lacks were removed to make way for `current`. They may instead be lost, if a place is
 * down or holds nothing of either, or if `old` is not the earlier by the times of the originals.
 */
function hasMadeWay(old: readonly FoundFiles[], current: readonly FoundFiles[]): boolean {
  const holding = placesHolding([...old, ...current])
  const isRemnant = ({ files, layout, locations, stores }: FoundFiles): boolean =>
    files.length < (layout?.k ?? 0) &&
    locations.every(({ unreachable }) => unreachable.length === 0) &&
    placesOf(stores).every((place) => holding.includes(place))
  return old.every(isRemnant) && latestTime(old, Infinity) < latestTime(current, -Infinity)
}

/**
 * For a path that is stored both as a file and as a folder, where no label says which is newer. Marks both sides as
 * clashing if each can be decoded, or else one as remnants.
 */
export function judgeFileAndFolder(path: string, sets: readonly FoundFiles[]): void {
  const sides = [sets.filter((found) => found.path === path), sets.filter((found) => found.path.startsWith(`${path}/`))]
  const [file, folder] = sides.map((side) => side.filter(({ isDecodable }) => isDecodable))
  const [old, current, was] = file.length > 0 ? [sides[1], file, 'folder'] : [sides[0], folder, 'file']
  if (file.length > 0 && folder.length > 0) {
    const clash = `${quote(path)} is stored both as a file and as a folder:${file[0].line}${folder[0].line}`
    for (const found of [...file, ...folder]) found.clash = clash
  } else if (hasMadeWay(old, current)) {
    for (const found of old) found.isRemnant = true
    const text = `holds shards from when ${quote(path)} was a ${was}; a forced encoding clears them`
    current[0].warnings.push(...warningsFor('OUTDATED', placesHolding(old), text))
  }
}
