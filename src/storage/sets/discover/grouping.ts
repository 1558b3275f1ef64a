// Sorts files into sets and versions: for opening a set, for the search of a tree, and for a replacement.
import { range } from '../../../core/base/basics/numbers.js'
import { type Label, lengthFrom } from '../../format/label.js'
import { isSameSet, recordOffset, type SetLayout, setKey, shardCount } from '../../format/layout.js'
import { stemOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import type { ShardLocation } from '../places.js'
import { isHidden, type Markers, tagIn, tagOf } from './markers.js'
import type { Entry } from './merged-directory.js'
import { ofSet, type Probe } from './probe.js'

/** A source that holds a shard of the set. */
export interface ShardFile extends Probe {
  readonly index: number
  /** It is known only by labels that are out of place, so it may be another file that holds a shard. */
  readonly isDisplaced?: boolean
}

/** The sources that hold shards of one set. */
export interface Group {
  readonly layout: SetLayout
  /** By index. */
  readonly files: ShardFile[]
}

export const byIndex = (a: { index: number }, b: { index: number }): number => a.index - b.index

export function missingFrom({ layout, files }: Group): number[] {
  const isFound: boolean[] = []
  for (const { index } of files) isFound[index] = true
  return range(shardCount(layout.params)).filter((index) => !isFound[index])
}

export const hasEnough = (group: Group): boolean => missingFrom(group).length <= group.layout.params.parityShards

/** Spelt out, since to spread an object takes longer than to read a small file. */
export const shardFileOf = (probe: Probe, index: number, isDisplaced: boolean = false): ShardFile => ({
  source: probe.source,
  size: probe.size,
  labels: probe.labels,
  displaced: probe.displaced,
  isEndSeen: probe.isEndSeen,
  content: probe.content,
  failure: probe.failure,
  timing: probe.timing,
  backoff: undefined,
  index,
  isDisplaced,
})

/**
 * Gives each source one set and one index. Its labels disagree if it was partly overwritten with another shard:
 * it then goes to the set with the most sources, and there to the index that the fewest sources claim.
 */
function groupBy(probes: readonly Probe[], kind: 'labels' | 'displaced'): Group[] {
  const byKey = new Map<string, Group>()
  const byLayout = new Map<SetLayout, Group>()
  const groupOf = ({ layout }: Label): Group => {
    if (!byLayout.has(layout)) {
      const key = setKey(layout)
      if (!byKey.has(key)) byKey.set(key, { layout, files: [] })
      byLayout.set(layout, byKey.get(key) as Group)
    }
    return byLayout.get(layout) as Group
  }
  const votesFor = (isLike: (other: Label) => boolean): number =>
    probes.filter((probe) => probe[kind].some(isLike)).length
  const sourcesOf = (label: Label): number => votesFor((other) => groupOf(other) === groupOf(label))
  const claimsOf = (label: Label): number =>
    votesFor((other) => other.index === label.index && groupOf(other) === groupOf(label))
  const beats = (a: Label, b: Label): boolean =>
    groupOf(a) === groupOf(b)
      ? a.index !== b.index && claimsOf(b) > claimsOf(a)
      : (sourcesOf(a) - sourcesOf(b) || claimsOf(b) - claimsOf(a)) > 0

  const groups = new Set<Group>()
  for (const probe of probes) {
    if (probe[kind].length === 0) continue
    const best = probe[kind].reduce((leader, label) => (beats(label, leader) ? label : leader))
    groupOf(best).files.push(shardFileOf(probe, best.index, kind === 'displaced'))
    groups.add(groupOf(best))
  }
  for (const { files } of groups) files.sort(byIndex)
  return [...groups]
}

/** Sorts sources into sets by their contents. Labels that are out of place count only if none is in place. */
export function groupBySet(probes: readonly Probe[]): Group[] {
  if (probes.some(({ labels }) => labels.length > 0)) return groupBy(probes, 'labels')
  // A small file must not pass for the remains of a huge set.
  const isPlausible = ({ displaced, size }: Probe): boolean =>
    displaced.every(({ layout, stripe }) => recordOffset(layout, stripe) < 2 * size)
  return groupBy(probes.filter(isPlausible), 'displaced')
}

/** Adds the sources whose only labels are out of place, but are those of a shard that the group lacks. */
export function adoptDisplaced(group: Group, probes: readonly Probe[]): void {
  for (const probe of probes) {
    if (probe.labels.length > 0 || probe.displaced.length === 0) continue
    if (group.files.some(({ source }) => source === probe.source)) continue
    const missing = missingFrom(group)
    const label = ofSet(probe.displaced, group.layout).find(({ index }) => missing.includes(index))
    if (label) group.files.push(shardFileOf(probe, label.index, true))
  }
  group.files.sort(byIndex)
}

/** The first label of the set, in place or not, that `picks`. */
export function labelSeen({ layout, files }: Group, picks: (label: Label) => boolean): Label | undefined {
  const isWanted = (label: Label): boolean => picks(label) && isSameSet(label.layout, layout)
  for (const { labels, displaced } of files) {
    const label = labels.find(isWanted) ?? displaced.find(isWanted)
    if (label) return label
  }
  return undefined
}

/** The length of the original, if a label of the last stripe has been seen. */
export function lengthSeen(group: Group): number | undefined {
  const last = labelSeen(group, (label) => lengthFrom(label) !== undefined)
  return last && lengthFrom(last)
}

export const isReadable = (group: Group): boolean => hasEnough(group) && lengthSeen(group) !== undefined

/** Those of the sets that none of the others has replaced. */
export const newestOf = <Set extends { readonly layout: SetLayout }>(sets: readonly Set[]): Set[] => {
  const replacing = sets.filter(({ layout }) => layout.version)
  return sets.filter((set) => !replacing.some((other) => supersedes(other.layout, set.layout)))
}

/**
 * Whether `set` took the names of another that lies all set aside. A release that took no lock was then killed, and
 * the run after it could not know.
 */
function tookNamesOf(set: Group, other: Group): boolean {
  const hasTaken = ({ source: hidden }: ShardFile): boolean =>
    set.files.some(({ source: { store, fileName = '' } }) => {
      const stem = stemOf(fileName)
      return stem !== undefined && store?.name === hidden.store?.name && tagOf(stem) === tagIn(hidden.fileName)
    })
  return other.files.every(({ source }) => isHidden(source)) && hasEnough(set) && other.files.some(hasTaken)
}

/** The sets that `wanted` may mean. A set that did not finish replacing another gives way, and so does an old version. */
export function setsMatching(groups: readonly Group[], markers: Markers, wanted: string | undefined): Group[] {
  const named = groups.filter(({ layout }) => wanted === undefined || layout.name === wanted)
  const matches =
    named.length > 0 ? named : groups.filter(({ layout }) => layout.id.startsWith(`${wanted}`.toLowerCase()))
  const finished = matches.filter(({ layout }) => !markers.isUnfinished(layout.id))
  const newest = newestOf(finished.length > 0 ? finished : matches)
  if (markers.all.length === 0 || markers.locks.length > 0) return newest
  return newest.filter((other) => !newest.some((set) => tookNamesOf(set, other)))
}

/** A set among the files of one name. */
interface LabelledSet {
  readonly layout: SetLayout
  /** Its own files, and then those that go with it. */
  readonly entries: Entry[]

  readonly indices: number[]
}

/**
 * Sorts files into sets by one label each, the largest first. Older versions go with the set that replaced them.
 * Hidden files, and those without a label, go with the largest. `create` adds what else the caller keeps of a set.
 */
export function groupByLabel<Set extends LabelledSet>(
  files: readonly { readonly entry: Entry; readonly label?: Label }[],
  create: (label: Label) => Set,
): Set[] {
  const byId = new Map<string, Set>()
  const rest: Entry[] = []
  for (const { entry, label } of files) {
    if (!label || isHidden(entry)) {
      rest.push(entry)
      continue
    }
    const set = byId.get(label.layout.id) ?? create(label)
    set.entries.push(entry)
    if (!set.indices.includes(label.index)) set.indices.push(label.index)
    byId.set(label.layout.id, set)
  }
  const newest = newestOf([...byId.values()]).sort((a, b) => b.indices.length - a.indices.length)
  for (const old of byId.values()) {
    const successor = newest.find((set) => supersedes(set.layout, old.layout)) ?? newest[0]
    if (!newest.includes(old)) successor.entries.push(...old.entries)
  }
  newest[0]?.entries.push(...rest)
  return newest
}

export const locationsOf = (files: readonly ShardFile[]): ShardLocation[] =>
  files.map(({ index, source: { store, host } }) => ({ index, store, host }))
