// Sorts files into sets and versions: for opening a set, for the search of a tree, and for a replacement.
import { range } from '../../../core/basics/numbers.js'
import { type Label, lengthFrom } from '../../format/label.js'
import { recordOffset, type SetLayout, setKey, shardCount } from '../../format/layout.js'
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
  const found = new Set(files.map(({ index }) => index))
  return range(shardCount(layout.params)).filter((index) => !found.has(index))
}

export const hasEnough = (group: Group): boolean => missingFrom(group).length <= group.layout.params.parityShards

/** How many sources have labels of one set, in all and by index. */
interface Votes extends Group {
  sources: number
  readonly claims: number[]
}

/**
 * Gives each source one set and one index. Its labels disagree if it was partly overwritten with another shard:
 * it then goes to the set with the most sources, and there to the index that the fewest sources claim.
 */
function groupBy(probes: readonly Probe[], kind: 'labels' | 'displaced'): Group[] {
  const byKey = new Map<string, Votes>()
  const byLayout = new Map<SetLayout, Votes>()
  const votesOf = ({ layout }: Label): Votes => {
    if (!byLayout.has(layout)) {
      const key = setKey(layout)
      if (!byKey.has(key)) byKey.set(key, { layout, files: [], sources: 0, claims: [] })
      byLayout.set(layout, byKey.get(key) as Votes)
    }
    return byLayout.get(layout) as Votes
  }
  for (const probe of probes) {
    const claimed = new Map<Votes, Set<number>>()
    for (const label of probe[kind])
      claimed.set(votesOf(label), (claimed.get(votesOf(label)) ?? new Set<number>()).add(label.index))
    for (const [votes, indices] of claimed) {
      votes.sources++
      for (const index of indices) votes.claims[index] = (votes.claims[index] ?? 0) + 1
    }
  }
  const beats = (a: Label, b: Label): boolean =>
    (votesOf(a).sources - votesOf(b).sources || votesOf(b).claims[b.index] - votesOf(a).claims[a.index]) > 0

  const groups = new Set<Group>()
  for (const probe of probes.filter((each) => each[kind].length > 0)) {
    const best = probe[kind].reduce((leader, label) => (beats(label, leader) ? label : leader))
    votesOf(best).files.push({ ...probe, index: best.index, isDisplaced: kind === 'displaced' })
    groups.add(votesOf(best))
  }
  return [...groups].map(({ layout, files }) => ({ layout, files: files.sort(byIndex) }))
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
    if (label) group.files.push({ ...probe, index: label.index, isDisplaced: true })
  }
  group.files.sort(byIndex)
}

export const labelsSeen = ({ layout, files }: Group): Label[] =>
  ofSet(([] as Label[]).concat(...files.map(({ labels, displaced }) => labels.concat(displaced))), layout)

/** The length of the original, if a label of the last stripe has been seen. */
export const lengthSeen = (group: Group): number | undefined =>
  labelsSeen(group)
    .map(lengthFrom)
    .find((length) => length !== undefined)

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
