// Which of the sets among some sources counts, and which files belong to versions that it has replaced.
import { printable } from '../../../core/basics/text.js'
import { type Framing, shardCount } from '../../format/layout.js'
import { stemsOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import type { Source } from '../../stores/types.js'
import { setTitle, shortId } from '../reports.js'
import type { Candidate, Survey } from './discovery.js'
import { type Group, groupBySet, hasEnough, lengthSeen, missingFrom } from './grouping.js'
import { originalName, parseHidden, tagOf } from './markers.js'
import type { Roster } from './set-sources.js'

/** Those of the sets that none of the others has replaced. */
export const newestOf = <Set extends { readonly framing: Framing }>(sets: readonly Set[]): Set[] => {
  const replacing = sets.filter(({ framing }) => framing.version)
  return sets.filter((set) => !replacing.some((other) => supersedes(other.framing, set.framing)))
}

/** The sets that `wanted` may mean. A set that did not finish replacing another gives way, and so does an old version. */
export function setsMatching(groups: readonly Group[], survey: Survey, wanted: string | undefined): Group[] {
  const named = groups.filter(({ framing }) => wanted === undefined || framing.name === wanted)
  const matches =
    named.length > 0 ? named : groups.filter(({ framing }) => framing.id.startsWith(`${wanted}`.toLowerCase()))
  const finished = matches.filter(({ framing }) => !survey.isUnfinished(framing.id))
  return newestOf(finished.length > 0 ? finished : matches)
}

export const timeOf = ({ attributes }: Framing): string | undefined =>
  attributes && (new Date(attributes.mtimeUs / 1000).toJSON() ?? undefined)

/** One line of a list from which the user is to choose. */
export function choiceLine(framing: Framing, length: number | undefined, found: number, sample: string): string {
  const size = length === undefined ? 'unknown length' : `${length} bytes`
  const time = timeOf(framing) ? `last changed ${timeOf(framing)}` : 'unknown time'
  const shards = `${found} of ${shardCount(framing.params)} shards`
  return `\n  ${setTitle(framing)}: ${size}, ${time}, ${shards}, such as ${printable(sample)}`
}

export function groupLine(group: Group): string {
  const found = shardCount(group.framing.params) - missingFrom(group).length
  return choiceLine(group.framing, lengthSeen(group), found, group.members[0].source.name)
}

/** The end of a sentence on a set that cannot be read, if an older version can. */
export function olderVersionHint({ framing, survey }: Roster): string {
  const older = framing.version ? groupBySet(survey.probes).filter((group) => supersedes(framing, group.framing)) : []
  const [latest] = newestOf(older.filter(hasEnough))
  return latest ? `; an older version is there, which --set ${shortId(latest.framing.id)} gets` : ''
}

/** A file of a version that the set has replaced, or a hidden file of a replacement that is over. */
export interface Outdated {
  readonly source: Source
  /** Of the old set. Hidden files are known by their names alone. */
  readonly id?: string
}

/** Only files that are named after the same original count: a copy under another name was made on purpose. */
export function outdatedFiles({ framing, members, strays, survey }: Roster): Outdated[] {
  const { leftOver, markers } = survey
  if (!framing.version && leftOver.length + markers.length === 0) return []
  const framingsOf = ({ probe }: Candidate): Framing[] => probe?.labels.map((label) => label.framing) ?? []
  const isNewer = (other: Framing): boolean => supersedes(other, framing) && !survey.isUnfinished(other.id)
  if (survey.isUnfinished(framing.id) || strays.flatMap(framingsOf).some(isNewer)) return []

  const names = new Set([framing.name, ...members.map(({ source }) => originalName(source.fileName, framing))])
  const tags = [...names].flatMap((name) => (name ? stemsOf(name).map(tagOf) : []))
  const isOfOriginal = ({ fileName }: Source): boolean => tags.includes(parseHidden(fileName)?.tag ?? '')
  const old = strays.flatMap((stray) => {
    const [first] = framingsOf(stray)
    const source = stray.origin as Source
    const name = first && originalName(source.fileName, first)
    const isOld = name && names.has(name) && framingsOf(stray).every((other) => supersedes(framing, other))
    return isOld ? { source, id: first.id } : []
  })
  const isOver = (id: string): boolean => !survey.isUnfinished(id) || old.some((file) => file.id === id)
  const hidden = [
    ...markers.filter(({ id }) => isOver(id)).map(({ source }) => source),
    ...leftOver.map(({ origin }) => origin as Source),
  ]
  return [...old, ...hidden.filter(isOfOriginal).map((source) => ({ source }))]
}
