// The survey: which sets the files make up, which of them counts, and what each file is to it. Reading, verifying,
// repairing, replacing and removing all act on this one value. They differ only in which files were probed. Nothing here
// does I/O.
import { range } from '../../core/internal.js'
import { type Label, lengthFrom, MAGIC } from '../format/label.js'
import { type Layout, shortId, unreplaced } from '../format/layout.js'
import { fits, hashOf, MAX_FILE_NAME_BYTES, shardFileName, stemFor, tagsOf } from '../format/names.js'
import { type Source, sourcesOf } from '../stores/source.js'
import type { Probe } from './probe.js'

/** A file that holds a shard of some set. */
export interface ShardFile {
  readonly index: number
  readonly source: Source
  readonly probe: Probe
}

export const byIndex = (a: { index: number }, b: { index: number }): number => a.index - b.index

export function addTo<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  if (!lists.get(key)?.push(value)) lists.set(key, [value])
}

function commonest<T>(values: readonly T[]): T | undefined {
  const uses = (value: T): number => values.filter((other) => other === value).length
  return values.reduce((best, value) => (value !== best && uses(value) > uses(best) ? value : best), values[0])
}

/** The files that hold shards of one set, by index. */
export class Group {
  constructor(
    readonly layout: Layout,
    readonly files: ShardFile[] = [],
  ) {}

  /** How many distinct shards there are. */
  get found(): number {
    return this.files.reduce((count, { index }, i, files) => count + Number(i === 0 || index > files[i - 1].index), 0)
  }

  get missing(): number[] {
    return this.isWhole ? [] : range(this.layout.n).filter((index) => !this.has(index))
  }

  get isWhole(): boolean {
    return this.found === this.layout.n
  }

  get hasEnough(): boolean {
    return this.found >= this.layout.k
  }

  /** Whether much may lie elsewhere: it lacks so many shards that it is lost, or that they make a set themselves. */
  get isCutShort(): boolean {
    return !this.hasEnough || this.layout.n - this.found >= this.layout.k
  }

  get isReadable(): boolean {
    return this.hasEnough && this.lengthSeen !== undefined
  }

  /** In how many places its shards lie. A source that names none is one by itself. */
  get placeCount(): number {
    return new Set(this.files.map(({ source }) => source.place ?? source)).size
  }

  /** The length of the original, by most of the labels of the last stripe that have been seen. */
  get lengthSeen(): number | undefined {
    const isLast = (label: Label): boolean => lengthFrom(label) !== undefined && this.layout.isSameSet(label.layout)
    const labels = this.files.map(({ probe }) => probe.labels.find(isLast) ?? probe.displaced.find(isLast))
    return commonest(labels.filter((label) => label !== undefined).map(lengthFrom))
  }

  /** Whether a file has another size than the length explains. */
  get hasOddSizes(): boolean {
    const expected = this.layout.shardSize(this.lengthSeen ?? 0)
    return this.files.some(({ probe }) => probe.size !== expected)
  }

  /** The name of the original that most of the files stand for, unless they have all been renamed. */
  get original(): string | undefined {
    const isUsable = ({ store, fileName }: Source): boolean =>
      store !== undefined || (!/[/\\\0]/.test(fileName) && fits(fileName, MAX_FILE_NAME_BYTES))
    return commonest(this.files.flatMap(({ source }) => (isUsable(source) && source.originalIn(this.layout)) || []))
  }

  /** What a missing shard is named after. */
  get stem(): string {
    return stemFor(this.original ?? shortId(this.layout.id), this.layout.n)
  }

  has(index: number): boolean {
    return this.files.some((file) => file.index === index)
  }

  add(index: number, probe: Probe): void {
    const isLast = index >= (this.files[this.files.length - 1]?.index ?? 0)
    this.files.push({ index, source: probe.source, probe })
    if (!isLast) this.files.sort(byIndex)
  }
}

/**
 * Gives each file one set and one index. Its labels disagree if it was partly overwritten with another shard: it then
 * goes to the set with the most files, and there to the index that the fewest files claim. Labels that are out of
 * place make a set only if no file has one in place; otherwise they can only supply a shard that a set lacks.
 */
export function groupBySet(probes: readonly Probe[]): Group[] {
  const isAnyInPlace = probes.some(({ labels }) => labels.length > 0)
  // A small file must not pass for the remains of a huge set.
  const claimsOf = ({ labels, displaced, size }: Probe): readonly Label[] =>
    isAnyInPlace || displaced.some(({ layout, stripe }) => stripe * layout.recordSize >= 2 * size) ? labels : displaced
  const filesLike = ({ layout }: Label, index?: number): number => {
    const isLike = (other: Label): boolean => layout.isSameSet(other.layout) && other.index === (index ?? other.index)
    return probes.filter((probe) => claimsOf(probe).some(isLike)).length
  }
  const beats = (a: Label, b: Label): boolean =>
    !(a.index === b.index && a.layout.isSameSet(b.layout)) &&
    (filesLike(a) - filesLike(b) || filesLike(b, b.index) - filesLike(a, a.index)) > 0
  const groups: Group[] = []
  const byId = new Map<string, Group[]>()
  const find = (layout: Layout) => byId.get(layout.id)?.find((group) => group.layout.isSameSet(layout))
  for (const probe of probes.filter((each) => claimsOf(each).length > 0)) {
    const { layout, index } = claimsOf(probe).reduce((leader, label) => (beats(label, leader) ? label : leader))
    if (!find(layout)) addTo(byId, layout.id, groups[groups.push(new Group(layout)) - 1])
    find(layout)?.add(index, probe)
  }
  for (const probe of probes.filter((each) => claimsOf(each).length === 0)) {
    const claim = probe.recognised ?? probe.displaced.find(({ layout, index }) => find(layout)?.has(index) === false)
    if (claim) find(claim.layout)?.add(claim.index, probe)
  }
  return groups
}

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
  readonly unfinished: readonly (string | undefined)[]
  readonly files: readonly SurveyedFile[]
}

export interface Question {
  /** The name of a set, or else the start of its id. */
  readonly set?: string
  /** The whole id of a set that was there before, so that if only others are there now, it has been replaced. */
  readonly id?: string
  /** Of the original whose hidden files count, even if no set has it. */
  readonly name?: string
}

export const withRole = ({ files }: Survey, ...roles: Role[]): SurveyedFile[] =>
  files.filter(({ role }) => roles.includes(role))

/** No marker is removed before its set is complete, so one of its shards in a place without a marker settles that. */
function unfinishedAmong(probes: readonly Probe[]): Survey['unfinished'] {
  const markers = sourcesOf(probes).filter(({ kind }) => kind === 'marker')
  const isUnmarked = (id: string | undefined, { labels, source: { store } }: Probe): boolean =>
    labels[0]?.layout.id === id &&
    !!store &&
    !markers.some((each) => each.newId === id && each.store?.key === store.key)
  return markers.map(({ newId }) => newId).filter((id) => !probes.some((probe) => isUnmarked(id, probe)))
}

/**
 * Whether `other` is too little to stand beside `set`, although neither names the other. A disk that missed a removal
 * leaves such a remnant, and so does one that saw only the first of two writes that overlapped.
 */
function isRemnant(other: Group, set: Group): boolean {
  const { id, name, n } = set.layout
  const isNamesake = name !== null && other.layout.name === name && !other.hasEnough
  if (other.layout.id !== id && (!isNamesake || other.layout.looksLaterThan(set.layout))) return false
  return other.found < set.found && set.hasEnough && 2 * set.found > n && set.placeCount >= other.placeCount
}

/** Whether `set` took the names of another that lies all set aside, as after the kill of a release without locks. */
function tookNamesOf(other: Group, set: Group): boolean {
  const isTaken = ({ store, tag }: Source): boolean =>
    set.files.some(({ source }) => source.store?.key === store?.key && hashOf(source.stem ?? '') === tag)
  return other.files.every(({ source }) => source.tag) && set.hasEnough && sourcesOf(other.files).some(isTaken)
}

function setsMeant(sets: readonly Group[], { set: wanted, id }: Question): readonly Group[] {
  if (id !== undefined) return sets.filter(({ layout }) => layout.id === id)
  if (wanted === undefined) return sets
  const named = sets.filter(({ layout }) => layout.name === wanted)
  return named.length > 0 ? named : sets.filter(({ layout }) => layout.id.startsWith(wanted.toLowerCase()))
}

function newestAmong(
  meant: readonly Group[],
  unfinished: Survey['unfinished'],
  hasLocks: boolean,
  wanted?: string,
): readonly Group[] {
  if (meant.length < 2) return meant
  const finished = meant.filter(({ layout }) => !unfinished.includes(layout.id))
  const latest = unreplaced(finished.length > 0 ? finished : meant)
  const givesWay = (other: Group): boolean =>
    (!other.isWhole || other.files[0].source.tag !== undefined) &&
    latest.some((set) => set !== other && (isRemnant(other, set) || (!hasLocks && tookNamesOf(other, set))))
  const newest = latest.filter((set) => !givesWay(set))
  // A writer sees only the files that are named after the original, so a renamed copy is no rival of the set there.
  const named = newest.filter((set) => wanted && set.original === wanted)
  return named.some((set) => set.hasEnough) ? named : newest
}

function isRemainsOf(set: Group, { source, size, displaced, labelError, failure, start }: Probe): boolean {
  const { index = Infinity, fileName } = source
  if (index >= set.layout.n || set.has(index) || fileName !== shardFileName(set.stem, index, set.layout.n)) return false
  if (labelError || (failure && failure.kind !== 'damaged')) return false
  if (displaced.some(({ layout }) => layout.id !== set.layout.id)) return false
  // What is left of a shard has its size, or starts like one as far as it goes.
  return (
    size === 0 || set.files.some(({ probe }) => probe.size === size) || !!start?.every((byte, i) => byte === MAGIC[i])
  )
}

/** Gives the role of each file that is no shard of the set. Only those that are named after its original count. */
function judgeFor(
  { sets, set, unfinished }: Omit<Survey, 'files' | 'newest'>,
  name: string | undefined,
): (probe: Probe, group?: Group) => Role {
  const names = new Set([
    name,
    set?.layout.name,
    ...(set?.files.map(({ source }) => source.originalIn(set.layout)) ?? []),
  ])
  const tags = [...names].flatMap((each) => (each ? tagsOf(each) : []))
  const hasGivenWay = (other: Group): boolean =>
    set !== undefined &&
    !unfinished.includes(set.layout.id) &&
    !other.layout.supersedes(set.layout) &&
    (set.layout.supersedes(other.layout) || isRemnant(other, set))
  return (probe: Probe, group?: Group): Role => {
    const { kind, tag, newId } = probe.source
    const isOfName = tag ? tags.includes(tag) : group && names.has(probe.source.originalIn(group.layout) ?? '')
    if (isOfName && kind === 'lock') return 'lock'
    if (isOfName && newId && !unfinished.includes(newId)) return 'left over'
    if (isOfName && kind === 'marker')
      return sets.some((other) => other.layout.id === newId && hasGivenWay(other)) ? 'left over' : 'marker'
    if (probe.isUnreachable) return 'unreachable'
    if (!isOfName) return set && !group && isRemainsOf(set, probe) ? 'remains' : 'stray'
    if (!group) return 'unfinished'
    if (hasGivenWay(group) && probe.labels.every(({ layout }) => layout.id === group.layout.id)) return 'outdated'
    const isNewer = set && group.layout.supersedes(set.layout)
    return unfinished.includes(group.layout.id) || (tag && !isNewer) ? 'unfinished' : 'rival'
  }
}

export function surveyOf(probes: readonly Probe[], question: Question = {}): Survey {
  const unfinished = unfinishedAmong(probes)
  // A shard that was set aside counts only while its successor is unfinished.
  const sets = groupBySet(
    probes.filter(({ source }) => source.kind !== 'set aside' || unfinished.includes(source.newId)),
  )
  const hasLocks = probes.some(({ source }) => source.kind === 'lock')
  const newest = newestAmong(setsMeant(sets, question), unfinished, hasLocks, question.set)
  const set = newest.length === 1 ? newest[0] : undefined
  const groups = new Map<Probe, Group>()
  for (const group of sets) for (const { probe } of group.files) groups.set(probe, group)
  let judge: ReturnType<typeof judgeFor> | undefined
  const files = probes.map((probe): SurveyedFile => {
    const group = groups.get(probe)
    if (group && group === set) return { source: probe.source, probe, group, role: 'current' }
    judge ??= judgeFor({ sets, set, unfinished }, question.name)
    return { source: probe.source, probe, group, role: judge(probe, group) }
  })
  return { sets, newest, set, unfinished, files }
}
