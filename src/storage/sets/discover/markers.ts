// The hidden files of a replacement, and what they mean. A marker (.new) says that the new set may not be complete;
// while it is there, the old shards that were set aside (.old) still count. A lock keeps other writers out, and is
// the one that can be found without a listing. See docs/shard-format.md.
import type { SetLayout } from '../../format/layout.js'
import { hashOf, nameBehind, plainNameIn, stemFor, stemOf, stemsOf } from '../../format/names.js'
import type { Source } from '../../stores/types.js'
import type { Probe } from './probe.js'

const HIDDEN_NAME = /^\.arraycodes-([0-9a-f]{16})-([0-9a-f]{32})(?:\.new|-\d+\.(old))$/
const LOCK_NAME = /^\.(.+)\.ac-lock$/s

/** Stands for the stem of the shard files, which may be too long to be part of another name. */
export const tagOf = hashOf

/** How the names of markers and of shards that were set aside start. */
export const hiddenStart = (stem: string): string => `.arraycodes-${tagOf(stem)}-`

export const markerName = (stem: string, id: string): string => `${hiddenStart(stem)}${id}.new`

export const setAsideName = (stem: string, id: string, number: number): string =>
  `${hiddenStart(stem)}${id}-${number}.old`

/** It holds the name itself, so that a disk which takes two names for one also has one lock for them. */
export const lockName = (name: string): string => `.${stemFor(name, 256)}.ac-lock`

interface Named {
  readonly fileName?: string
}

/** If it is a lock: the stem of the shard files that it guards. */
export const lockedStem = ({ fileName = '' }: Named): string | undefined => LOCK_NAME.exec(fileName)?.[1]

/** Of a marker, a lock or a shard that was set aside. */
export function tagIn(fileName: string = ''): string | undefined {
  const stem = lockedStem({ fileName })
  return stem === undefined ? HIDDEN_NAME.exec(fileName)?.[1] : tagOf(stem)
}

export const isHidden = ({ fileName }: Named): boolean => tagIn(fileName) !== undefined

/** If it is a marker: the id of the set that may not be complete yet. */
export function markedId({ fileName = '' }: Named): string | undefined {
  const match = HIDDEN_NAME.exec(fileName)
  return match && !match[3] ? match[2] : undefined
}

/** If it is a shard that was set aside: the id of the set that is taking its place. */
export function successorId({ fileName = '' }: Named): string | undefined {
  const match = HIDDEN_NAME.exec(fileName)
  return match?.[3] ? match[2] : undefined
}

/** The ids of the sets whose markers are among the files. */
export const markedIn = (files: readonly Named[]): string[] => files.flatMap((file) => markedId(file) ?? [])

/** The markers and the locks that the places of a set hold. */
export class Markers {
  readonly all: { readonly source: Source; readonly id: string }[] = []
  readonly locks: Source[] = []

  /** `probes` gives what has been seen of the other files. */
  constructor(private readonly probes: () => (Probe | undefined)[]) {}

  /** Gives false if the file is no marker and no lock. */
  add(source: Source): boolean {
    if (lockedStem(source) !== undefined) return this.locks.push(source) > 0
    const id = markedId(source)
    return id !== undefined && this.all.push({ source, id }) > 0
  }

  /**
   * Whether a set was replacing another, and may not be complete. No marker is removed before it is, so one of its
   * shards in a place without a marker settles that, whatever markers other places have kept.
   */
  isUnfinished(id: string): boolean {
    const marked = this.all.filter((marker) => marker.id === id).map(({ source }) => source.store?.name)
    const isUnmarked = (probe: Probe | undefined): boolean =>
      probe?.labels[0]?.layout.id === id &&
      probe.source.store !== undefined &&
      !marked.includes(probe.source.store.name)
    return marked.length > 0 && !this.probes().some(isUnmarked)
  }
}

/** The name of the original that a shard file of this set stands for, be the file hidden or not. */
export function originalName(fileName: string = '', layout: SetLayout): string | undefined {
  const stem = stemOf(fileName)
  if (stem !== undefined) return nameBehind(stem, layout)
  const [tag, name] = [tagIn(fileName), plainNameIn(layout)]
  return tag && name && stemsOf(name).map(tagOf).includes(tag) ? name : undefined
}
