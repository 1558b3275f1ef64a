import { range } from '../../../core/basics/numbers.js'
import { type Label, lengthFrom } from '../../format/label.js'
import { recordOffset, type SetLayout, setKey, shardCount } from '../../format/layout.js'
import type { Failure } from '../../stores/failure.js'
import type { ReadContext } from '../read-context.js'
import { findMovedLabels } from './moved-labels.js'
import { fetchLabel, ofSet, type Probe, recordsIn } from './probe.js'

/** How many records' worth of appended or ruined bytes are searched, from the end, for a shard's last label. */
const MAX_END_SEARCH = 4096

/** A source that has lately lagged or failed. */
export interface Backoff {
  readonly failure: Failure
  /** Until then it is tried last. */
  readonly until: number
  /** How often in a row. */
  readonly count: number
}

/** A source that holds a shard of the set. */
export interface ShardFile extends Probe {
  readonly index: number
  /** It is known only by labels that are out of place, so it may be another file that holds a shard. */
  readonly isDisplaced?: boolean
  backoff?: Backoff
}

/** The sources that hold shards of one set. */
export interface Group {
  readonly layout: SetLayout
  /** By index. */
  readonly shardFiles: ShardFile[]
}

export const byIndex = (a: { index: number }, b: { index: number }): number => a.index - b.index

export function missingFrom({ layout, shardFiles }: Group): number[] {
  const found = new Set(shardFiles.map(({ index }) => index))
  return range(shardCount(layout.params)).filter((index) => !found.has(index))
}

export const hasEnough = (group: Group): boolean => missingFrom(group).length <= group.layout.params.parityShards

/** How many sources have labels of one set, in all and by index. */
interface Votes extends Group {
  sources: number
  readonly claims: number[]
}

/**
 * A file partly overwritten with another shard has labels that disagree. It goes to the set with the most
 * sources, and there to the index that the fewest sources claim.
 */
function groupBy(probes: readonly Probe[], kind: 'labels' | 'displaced'): Group[] {
  const byKey = new Map<string, Votes>()
  const byLayout = new Map<SetLayout, Votes>()
  const votesOf = ({ layout }: Label): Votes => {
    if (!byLayout.has(layout)) {
      const key = setKey(layout)
      if (!byKey.has(key)) byKey.set(key, { layout, shardFiles: [], sources: 0, claims: [] })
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
    votesOf(best).shardFiles.push({ ...probe, index: best.index, isDisplaced: kind === 'displaced' })
    groups.add(votesOf(best))
  }
  return [...groups].map(({ layout, shardFiles }) => ({ layout, shardFiles: shardFiles.sort(byIndex) }))
}

/** Sorts sources into sets by their contents alone. Labels that are out of place found a set only if no others do. */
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
    if (group.shardFiles.some(({ source }) => source === probe.source)) continue
    const missing = missingFrom(group)
    const label = ofSet(probe.displaced, group.layout).find(({ index }) => missing.includes(index))
    if (label) group.shardFiles.push({ ...probe, index: label.index, isDisplaced: true })
  }
  group.shardFiles.sort(byIndex)
}

export const labelsSeen = ({ layout, shardFiles }: Group): Label[] =>
  ofSet(([] as Label[]).concat(...shardFiles.map(({ labels, displaced }) => labels.concat(displaced))), layout)

/** The length of the original, if a label of the last stripe has been seen. */
export const lengthSeen = (group: Group): number | undefined =>
  labelsSeen(group)
    .map(lengthFrom)
    .find((length) => length !== undefined)

/** Looks for a label of the last stripe where labels belong. */
export async function findLength(context: ReadContext, group: Group): Promise<number | undefined> {
  let length = lengthSeen(group)
  for (const shardFile of group.shardFiles) {
    if (length !== undefined) break
    const records = recordsIn(shardFile, group.layout)
    let label: Label | undefined
    for (let stripe = records - 1; !label && stripe >= Math.max(0, records - MAX_END_SEARCH); stripe--) {
      label = await fetchLabel(context, shardFile, group.layout, stripe)
    }
    length = label && lengthFrom(label)
  }
  return length
}

/** Looks for one anywhere, which may mean reading every shard. */
export async function searchForLength(
  context: ReadContext,
  { layout, shardFiles }: Group,
): Promise<number | undefined> {
  for (const shardFile of shardFiles) {
    const { length, transientFailure } = await findMovedLabels(context, shardFile, layout)
    if (length !== undefined) return length
    shardFile.failure = transientFailure ?? shardFile.failure
  }
  return undefined
}
