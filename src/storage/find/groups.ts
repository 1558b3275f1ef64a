// Sorts files into sets by their labels, and says what the files of one set come to.
import { range } from '../../core/internal.js'
import { type Label, lengthFrom } from '../format/label.js'
import { type Layout, shortId } from '../format/layout.js'
import { fits, MAX_FILE_NAME_BYTES, stemFor } from '../format/names.js'
import type { Source } from '../stores/source.js'
import type { Probe } from './probe.js'

/** A file that holds a shard of some set. */
export interface ShardFile {
  readonly index: number
  readonly source: Source
  readonly probe: Probe
}

export const byIndex = (a: { index: number }, b: { index: number }): number => a.index - b.index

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
    const at = this.files.findLastIndex((file) => file.index <= index) + 1
    this.files.splice(at, 0, { index, source: probe.source, probe })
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

export function addTo<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  if (!lists.get(key)?.push(value)) lists.set(key, [value])
}
