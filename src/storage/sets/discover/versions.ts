// Which of the sets among some sources counts, and which files belong to versions that it has replaced.
import { printable } from '../../../core/basics/text.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { stemsOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import type { Source } from '../../stores/types.js'
import { setTitle, shortId } from '../reports.js'
import type { Candidate, Discovery } from './discovery.js'
import { type Group, groupBySet, hasEnough, lengthSeen, missingFrom } from './grouping.js'
import { originalName, parseHidden, tagOf } from './markers.js'
import type { SetSources } from './set-sources.js'

/** Those of the sets that none of the others has replaced. */
export const newestOf = <Set extends { readonly layout: SetLayout }>(sets: readonly Set[]): Set[] => {
  const replacing = sets.filter(({ layout }) => layout.version)
  return sets.filter((set) => !replacing.some((other) => supersedes(other.layout, set.layout)))
}

/** The sets that `wanted` may mean. A set that did not finish replacing another gives way, and so does an old version. */
export function setsMatching(groups: readonly Group[], discovery: Discovery, wanted: string | undefined): Group[] {
  const named = groups.filter(({ layout }) => wanted === undefined || layout.name === wanted)
  const matches =
    named.length > 0 ? named : groups.filter(({ layout }) => layout.id.startsWith(`${wanted}`.toLowerCase()))
  const finished = matches.filter(({ layout }) => !discovery.isUnfinished(layout.id))
  return newestOf(finished.length > 0 ? finished : matches)
}

export const timeOf = ({ attributes }: SetLayout): string | undefined =>
  attributes && (new Date(attributes.mtimeUs / 1000).toJSON() ?? undefined)

/** One line of a list from which the user is to choose. */
export function choiceLine(layout: SetLayout, length: number | undefined, found: number, sample: string): string {
  const size = length === undefined ? 'unknown length' : `${length} bytes`
  const time = timeOf(layout) ? `last changed ${timeOf(layout)}` : 'unknown time'
  const shards = `${found} of ${shardCount(layout.params)} shards`
  return `\n  ${setTitle(layout)}: ${size}, ${time}, ${shards}, such as ${printable(sample)}`
}

export function groupLine(group: Group): string {
  const found = shardCount(group.layout.params) - missingFrom(group).length
  return choiceLine(group.layout, lengthSeen(group), found, group.shardFiles[0].source.name)
}

/** The end of a sentence on a set that cannot be read, if an older version can. */
export function olderVersionHint({ layout, discovery }: SetSources): string {
  const older = layout.version ? groupBySet(discovery.probes).filter((group) => supersedes(layout, group.layout)) : []
  const [latest] = newestOf(older.filter(hasEnough))
  return latest ? `; an older version is there, which --set ${shortId(latest.layout.id)} gets` : ''
}

/** A file of a version that the set has replaced, or a hidden file of a replacement that is over. */
export interface Outdated {
  readonly source: Source
  /** Of the old set. Hidden files are known by their names alone. */
  readonly id?: string
}

/** Only files that are named after the same original count: a copy under another name was made on purpose. */
export function outdatedFiles({ layout, shardFiles, strays, discovery }: SetSources): Outdated[] {
  const { leftOver, markers } = discovery
  if (!layout.version && leftOver.length + markers.length === 0) return []
  const layoutsOf = ({ probe }: Candidate): SetLayout[] => probe?.labels.map((label) => label.layout) ?? []
  const isNewer = (other: SetLayout): boolean => supersedes(other, layout) && !discovery.isUnfinished(other.id)
  if (discovery.isUnfinished(layout.id) || strays.flatMap(layoutsOf).some(isNewer)) return []

  const names = new Set([layout.name, ...shardFiles.map(({ source }) => originalName(source.fileName, layout))])
  const tags = [...names].flatMap((name) => (name ? stemsOf(name).map(tagOf) : []))
  const isOfOriginal = ({ fileName }: Source): boolean => tags.includes(parseHidden(fileName)?.tag ?? '')
  const old = strays.flatMap((stray) => {
    const [first] = layoutsOf(stray)
    const source = stray.origin as Source
    const name = first && originalName(source.fileName, first)
    const isOld = name && names.has(name) && layoutsOf(stray).every((other) => supersedes(layout, other))
    return isOld ? { source, id: first.id } : []
  })
  const isOver = (id: string): boolean => !discovery.isUnfinished(id) || old.some((file) => file.id === id)
  const hidden = [
    ...markers.filter(({ id }) => isOver(id)).map(({ source }) => source),
    ...leftOver.map(({ origin }) => origin as Source),
  ]
  return [...old, ...hidden.filter(isOfOriginal).map((source) => ({ source }))]
}
