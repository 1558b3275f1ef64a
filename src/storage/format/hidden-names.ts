// The names of the hidden files of a replacement. A marker (.new) says that the new set may not be complete; while it
// is there, the old shards that were set aside (.old) still count. See docs/shard-format.md.

import type { SetLayout } from './layout.js'
import { hashOf, nameBehind, plainNameIn, stemFor, stemOf, stemsOf } from './names.js'

const HIDDEN_NAME = /^\.arraycodes-([0-9a-f]{16})-([0-9a-f]{32})(?:\.new|-\d+\.(old))$/
const LOCK_NAME = /^\.(.+)\.ac-lock$/s

/** How the names of markers and of shards that were set aside start. The stem itself may be too long. */
export const hiddenStart = (stem: string): string => `.arraycodes-${hashOf(stem)}-`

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

/** The hash of the stem that a marker, a lock or a shard that was set aside belongs to. */
export function tagIn({ fileName = '' }: Named): string | undefined {
  if (fileName[0] !== '.') return undefined
  const stem = lockedStem({ fileName })
  return stem === undefined ? HIDDEN_NAME.exec(fileName)?.[1] : hashOf(stem)
}

export const tagsOf = (name: string): string[] => stemsOf(name).map(hashOf)

export const isHidden = (file: Named): boolean => tagIn(file) !== undefined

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

/** The name of the original that a shard file of this set stands for, be the file hidden or not. */
export function originalName(file: Named, layout: SetLayout): string | undefined {
  const stem = stemOf(file.fileName ?? '')
  if (stem !== undefined) return nameBehind(stem, layout)
  const [tag, name] = [tagIn(file), plainNameIn(layout)]
  return tag && name && tagsOf(name).includes(tag) ? name : undefined
}
