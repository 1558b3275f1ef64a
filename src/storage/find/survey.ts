// The survey: which set counts, and what each file that was seen is to it. Reading, verifying, repairing, replacing
// and removing all act on this one value. They differ only in which files were probed. Nothing here does I/O.

import type { SkippedSource } from '../../core/base/options/errors.js'
import { isHidden, lockedStem, markedId, originalName, successorId, tagIn, tagsOf } from '../format/hidden-names.js'
import { MAGIC } from '../format/label.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { hashOf, indexIn, shardFileName, stemOf } from '../format/names.js'
import { looksLater, supersedes } from '../format/versions.js'
import { type Failure, isTransient } from '../stores/failure.js'
import { lagOf } from '../stores/health.js'
import type { Source } from '../stores/store.js'
import {
  type Group,
  groupBySet,
  hasEnough,
  missingShards,
  nameOfSet,
  placeCount,
  type ShardFile,
  shardsFound,
  stemOfSet,
} from './groups.js'
import type { Probe } from './probe.js'
import { setTitle, skippedFor } from './reports.js'

export type Role =
  /** A shard of the set. It may be one that was set aside by a replacement that is not finished. */
  | 'current'
  /** A shard of a version that has given way to the set. */
  | 'outdated'
  /** A shard that was set aside for a replacement that is over, or the marker of one. */
  | 'left over'
  /** What a replacement that is not finished has written or set aside, and its marker. */
  | 'unfinished'
  | 'marker'
  | 'lock'
  /** It has the name of a shard that the set lacks, and is what is left of that. */
  | 'remains'
  /** A shard of another set with the same name, which has not given way. */
  | 'rival'
  | 'stray'
  /** A file or a whole place that has not answered. */
  | 'unreachable'

export interface SurveyedFile {
  readonly source: Source
  readonly probe: Probe
  readonly role: Role
  /** The set that it is a shard of. */
  readonly group?: Group
}

export interface Survey {
  /** All that the files make up. */
  readonly sets: readonly Group[]
  /** Those that the question may mean, less those that have given way. */
  readonly newest: readonly Group[]
  /** The one that counts, if there is just one. */
  readonly set?: Group
  /** The ids of the sets that were replacing others, and may not be complete. */
  readonly unfinished: readonly string[]
  readonly files: readonly SurveyedFile[]
}

export interface Question {
  /** The name of a set, or else the start of its id. */
  readonly wanted?: string
  /** The whole id of a set that was there before. */
  readonly id?: string
  /** Of the original whose hidden files count, even if no set has it. */
  readonly name?: string
}

export const isUnreachable = ({ isPending, labels, failure }: Probe): boolean =>
  labels.length === 0 && (isPending || isTransient(failure))

export const withRole = ({ files }: Survey, ...roles: Role[]): SurveyedFile[] =>
  files.filter(({ role }) => roles.includes(role))

/** No marker is removed before its set is complete, so one of its shards in a place without a marker settles that. */
function unfinishedAmong(probes: readonly Probe[], markers: readonly Source[]): string[] {
  const isUnmarked = (id: string, { labels, source: { store } }: Probe): boolean =>
    labels[0]?.layout.id === id &&
    store !== undefined &&
    !markers.some((marker) => markedId(marker) === id && marker.store?.key === store.key)
  return [...new Set(markers.map(markedId) as string[])].filter((id) => !probes.some((probe) => isUnmarked(id, probe)))
}

/** Those of the sets that none of the others names as replaced. */
export function unreplaced<Set extends { readonly layout: SetLayout }>(sets: readonly Set[]): Set[] {
  const replacing = sets.filter(({ layout }) => layout.version)
  return sets.filter((set) => !replacing.some((other) => supersedes(other.layout, set.layout)))
}

/**
 * Whether `other` is too little to stand beside `set`, although neither names the other. A disk that missed a removal
 * leaves such a remnant, and so does one that saw only the first of two writes that overlapped.
 */
function isRemnant(other: Group, set: Group): boolean {
  const { id, name, params } = set.layout
  const isNamesake =
    name !== null && other.layout.name === name && !hasEnough(other) && !looksLater(other.layout, set.layout)
  const holdsMost = hasEnough(set) && 2 * shardsFound(set) > shardCount(params) && placeCount(set) >= placeCount(other)
  return (isNamesake || other.layout.id === id) && shardsFound(other) < shardsFound(set) && holdsMost
}

/** Whether `set` took the names of another that lies all set aside, as after the kill of a release without locks. */
function tookNamesOf(other: Group, set: Group): boolean {
  const hasTaken = ({ source: hidden }: ShardFile): boolean =>
    set.files.some(
      ({ source }) =>
        source.store?.key === hidden.store?.key && hashOf(stemOf(source.fileName ?? '') ?? '') === tagIn(hidden),
    )
  return other.files.every(({ source }) => isHidden(source)) && hasEnough(set) && other.files.some(hasTaken)
}

function newestAmong(sets: readonly Group[], unfinished: readonly string[], hasLocks: boolean): Group[] {
  const finished = sets.filter(({ layout }) => !unfinished.includes(layout.id))
  const newest = unreplaced(finished.length > 0 ? finished : sets)
  if (newest.length < 2) return newest
  const givesWay = (other: Group, set: Group): boolean =>
    isRemnant(other, set) || (!hasLocks && tookNamesOf(other, set))
  const mayGiveWay = (other: Group): boolean =>
    shardsFound(other) < shardCount(other.layout.params) || isHidden(other.files[0].source)
  return newest.filter((other) => !(mayGiveWay(other) && newest.some((set) => set !== other && givesWay(other, set))))
}

function setsMeant(sets: readonly Group[], { wanted, id }: Question): readonly Group[] {
  if (id !== undefined) return sets.filter(({ layout }) => layout.id === id)
  if (wanted === undefined) return sets
  const named = sets.filter(({ layout }) => layout.name === wanted)
  return named.length > 0 ? named : sets.filter(({ layout }) => layout.id.startsWith(wanted.toLowerCase()))
}

/** A writer sees only the files that are named after the original, so a renamed copy is no rival of the set there. */
function underName(sets: Group[], { wanted }: Question): Group[] {
  const named = sets.length > 1 && wanted ? sets.filter((set) => nameOfSet(set) === wanted) : []
  return named.some(hasEnough) ? named : sets
}

function isRemainsOf(set: Group, { source, size, displaced, labelError, failure, start }: Probe): boolean {
  const count = shardCount(set.layout.params)
  const index = indexIn(source.fileName)
  if (source.fileName !== shardFileName(stemOfSet(set), index, count) || !missingShards(set).includes(index))
    return false
  if (
    labelError ||
    (failure && failure.kind !== 'damaged') ||
    displaced.some(({ layout }) => layout.id !== set.layout.id)
  )
    return false
  // What is left of a shard has its size, or starts like one as far as it goes.
  return (
    size === 0 ||
    set.files.some(({ probe }) => probe.size === size) ||
    (start?.every((byte, i) => byte === MAGIC[i]) ?? false)
  )
}

/** Gives the role of each file that is no shard of the set. Only those that are named after its original count. */
function judgeFor(
  { sets, set, unfinished }: Omit<Survey, 'files'>,
  question: Question,
): (probe: Probe, group?: Group) => Role {
  const names = new Set([
    question.name,
    set?.layout.name,
    ...(set?.files.map(({ source }) => originalName(source, set.layout)) ?? []),
  ])
  const tags = [...names].flatMap((name) => (name ? tagsOf(name) : []))
  const hasGivenWay = (other: Group): boolean =>
    set !== undefined &&
    !unfinished.includes(set.layout.id) &&
    !supersedes(other.layout, set.layout) &&
    (supersedes(set.layout, other.layout) || isRemnant(other, set))
  const isOver = (id: string): boolean =>
    !unfinished.includes(id) || sets.some((other) => other.layout.id === id && hasGivenWay(other))

  return (probe, group) => {
    const { source } = probe
    const isOfName = isHidden(source)
      ? tags.includes(tagIn(source) as string)
      : group && names.has(originalName(source, group.layout) ?? '')
    if (isOfName && lockedStem(source)) return 'lock'
    if (isOfName && markedId(source)) return isOver(markedId(source) as string) ? 'left over' : 'marker'
    if (isOfName && successorId(source) && !unfinished.includes(successorId(source) as string)) return 'left over'
    if (isUnreachable(probe)) return 'unreachable'
    if (!isOfName) return set && !group && isRemainsOf(set, probe) ? 'remains' : 'stray'
    if (group && hasGivenWay(group) && probe.labels.every(({ layout }) => layout.id === group.layout.id))
      return 'outdated'
    const isNewer = group && set && supersedes(group.layout, set.layout)
    return (group && unfinished.includes(group.layout.id)) || (isHidden(source) && !isNewer) ? 'unfinished' : 'rival'
  }
}

export function surveyOf(probes: readonly Probe[], question: Question = {}): Survey {
  const hidden = probes.map(({ source }) => source).filter(isHidden)
  const unfinished = unfinishedAmong(probes, hidden.filter(markedId))
  // A shard that was set aside counts only while its successor is unfinished.
  const counts = ({ source }: Probe): boolean =>
    !successorId(source) || unfinished.includes(successorId(source) as string)
  const sets = groupBySet(hidden.length > 0 ? probes.filter(counts) : probes)
  const newest = underName(newestAmong(setsMeant(sets, question), unfinished, hidden.some(lockedStem)), question)
  const set = newest.length === 1 ? newest[0] : undefined

  const groups = new Map<Probe, Group>()
  for (const group of sets) for (const { probe } of group.files) groups.set(probe, group)
  const judge = set?.files.length === probes.length ? undefined : judgeFor({ sets, newest, set, unfinished }, question)
  const files = probes.map((probe): SurveyedFile => {
    const group = groups.get(probe)
    return {
      source: probe.source,
      probe,
      group,
      role: judge && !(set && group === set) ? judge(probe, group) : 'current',
    }
  })
  return { sets, newest, set, unfinished, files }
}

/** Why a file that is no shard of the set is of no use. Markers and locks go without saying. */
export function skippedAmong(files: readonly SurveyedFile[]): SkippedSource[] {
  return files.flatMap(({ role, source, probe: { isPending, failure, labels, labelError } }): SkippedSource[] => {
    if (role === 'current' || role === 'left over' || markedId(source) || lockedStem(source)) return []
    if (role === 'unreachable')
      return [skippedFor(source.name, isPending || failure?.isSlow ? lagOf(source) : (failure as Failure))]
    const reason = labels.length > 0 ? `of ${setTitle(labels[0].layout)}` : labelError?.message
    if (!reason && failure && failure.kind !== 'damaged') return [skippedFor(source.name, failure)]
    return [{ source: source.name, reason: reason ?? failure?.reason ?? 'not a shard file', state: 'other' }]
  })
}
