// Sorts files into sets by their labels, and says what the files of one set come to.

import { range } from '../../core/base/basics/numbers.js'
import { originalName } from '../format/hidden-names.js'
import { type Label, lengthFrom } from '../format/label.js'
import { isSameSet, recordOffset, type SetLayout, shardCount, shardFileSize } from '../format/layout.js'
import { byteLength, MAX_FILE_NAME_BYTES, stemFor } from '../format/names.js'
import type { Source } from '../stores/store.js'
import type { Probe } from './probe.js'
import { shortId } from './reports.js'

/** A file that holds a shard of some set. */
export interface ShardFile {
  readonly index: number
  readonly source: Source
  readonly probe: Probe
}

/** The files that hold shards of one set. */
export interface Group {
  readonly layout: SetLayout
  /** By index. */
  readonly files: ShardFile[]
}

export const byIndex = (a: { index: number }, b: { index: number }): number => a.index - b.index

export function missingShards({ layout, files }: Group): number[] {
  const isFound: boolean[] = []
  for (const { index } of files) isFound[index] = true
  return range(shardCount(layout.params)).filter((index) => !isFound[index])
}

export const shardsFound = (group: Group): number => shardCount(group.layout.params) - missingShards(group).length

export const hasEnough = (group: Group): boolean => shardsFound(group) >= group.layout.params.dataShards

/** In how many places its shards lie. A source that names none is one by itself. */
export const placeCount = ({ files }: Group): number => new Set(files.map(({ source }) => source.place ?? source)).size

function commonest<T>(values: readonly T[]): T | undefined {
  const uses = (value: T): number => values.filter((other) => other === value).length
  return values.reduce((best, value) => (value !== best && uses(value) > uses(best) ? value : best), values[0])
}

/** The length of the original, by most of the labels of the last stripe that have been seen. */
export function lengthSeen({ layout, files }: Group): number | undefined {
  const isLast = (label: Label): boolean => lengthFrom(label) !== undefined && isSameSet(label.layout, layout)
  const lengths: number[] = []
  for (const { probe } of files) {
    const label = probe.labels.find(isLast) ?? probe.displaced.find(isLast)
    if (label) lengths.push(lengthFrom(label) as number)
  }
  return commonest(lengths)
}

export const isReadable = (group: Group): boolean => hasEnough(group) && lengthSeen(group) !== undefined

/** Whether a file has another size than its set's length explains. */
export function hasOddSizes(group: Group): boolean {
  const expected = shardFileSize(group.layout, lengthSeen(group) ?? 0)
  return group.files.some(({ probe }) => probe.size !== expected)
}

/** The name of the original that most of the set's files stand for. A name inside counts only if they bear it out. */
export function nameOfSet({ layout, files }: Group): string | undefined {
  const isUsable = ({ store, fileName = '' }: Source): boolean =>
    store !== undefined || (!/[/\\\0]/.test(fileName) && byteLength(fileName) <= MAX_FILE_NAME_BYTES)
  return commonest(files.flatMap(({ source }) => (isUsable(source) && originalName(source, layout)) || []))
}

/** What a missing shard is named after: the original, or the set's id if the others have all been renamed. */
export const nameForShards = (group: Group): string => nameOfSet(group) ?? shortId(group.layout.id)

export const stemOfSet = (group: Group): string => stemFor(nameForShards(group), shardCount(group.layout.params))

/**
 * Gives each file one set and one index. Its labels disagree if it was partly overwritten with another shard: it then
 * goes to the set with the most files, and there to the index that the fewest files claim. Labels that are out of
 * place make a set only if no file has one in place; otherwise they can only supply a shard that a set lacks.
 */
export function groupBySet(probes: readonly Probe[]): Group[] {
  const isAnyInPlace = probes.some(({ labels }) => labels.length > 0)
  // A small file must not pass for the remains of a huge set.
  const claimsOf = ({ labels, displaced, size }: Probe): readonly Label[] =>
    isAnyInPlace || displaced.some(({ layout, stripe }) => recordOffset(layout, stripe) >= 2 * size)
      ? labels
      : displaced
  const byId = new Map<string, Group[]>()
  const find = (layout: SetLayout): Group | undefined =>
    byId.get(layout.id)?.find((group) => isSameSet(group.layout, layout))
  const filesWith = (isLike: (other: Label) => boolean): number =>
    probes.filter((probe) => claimsOf(probe).some(isLike)).length
  const support = ({ layout }: Label): number => filesWith((other) => isSameSet(other.layout, layout))
  const rivalry = ({ layout, index }: Label): number =>
    filesWith((other) => other.index === index && isSameSet(other.layout, layout))
  const beats = (a: Label, b: Label): boolean =>
    !(a.index === b.index && isSameSet(a.layout, b.layout)) && (support(a) - support(b) || rivalry(b) - rivalry(a)) > 0

  for (const probe of probes) {
    const claims = claimsOf(probe)
    if (claims.length === 0) continue
    const { layout, index } = claims.reduce((leader, label) => (beats(label, leader) ? label : leader))
    const file = { index, source: probe.source, probe }
    if (!find(layout)?.files.push(file))
      byId.set(layout.id, [...(byId.get(layout.id) ?? []), { layout, files: [file] }])
  }
  for (const probe of probes) {
    if (claimsOf(probe).length > 0) continue
    const isLacking = ({ layout, index }: Label): boolean =>
      find(layout)?.files.every((file) => file.index !== index) ?? false
    const claim = probe.recognised ?? probe.displaced.find(isLacking)
    if (claim) find(claim.layout)?.files.push({ index: claim.index, source: probe.source, probe })
  }
  const groups: Group[] = []
  for (const ofId of byId.values()) groups.push(...ofId)
  for (const { files } of groups) files.sort(byIndex)
  return groups
}
