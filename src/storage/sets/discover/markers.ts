// While one set replaces another, hidden files record how far that has got: see docs/shard-format.md.
import type { SetLayout } from '../../format/layout.js'
import { hashOf, nameBehind, plainNameIn, stemOf, stemsOf } from '../../format/names.js'

const HIDDEN_NAME = /^\.arraycodes-([0-9a-f]{16})-([0-9a-f]{32})(?:\.new|-\d+\.(old))$/

export interface HiddenName {
  /** Stands for the name of the shard files, which may be too long to be part of another. */
  readonly tag: string
  /** Of the new set. */
  readonly id: string
  /** It is a shard that was set aside. If not, it is a marker that the new set is not complete yet. */
  readonly isOld: boolean
}

export const tagOf = (stem: string): string => hashOf(stem)

export const markerName = (stem: string, id: string): string => `.arraycodes-${tagOf(stem)}-${id}.new`

export const setAsideName = (stem: string, id: string, number: number): string =>
  `.arraycodes-${tagOf(stem)}-${id}-${number}.old`

export function parseHidden(fileName: string = ''): HiddenName | undefined {
  const match = HIDDEN_NAME.exec(fileName)
  return match ? { tag: match[1], id: match[2], isOld: match[3] !== undefined } : undefined
}

/** The name of the original that a shard file of this set stands for, be the file hidden or not. */
export function originalName(fileName: string = '', layout: SetLayout): string | undefined {
  const stem = stemOf(fileName)
  if (stem !== undefined) return nameBehind(stem, layout)
  const [tag, name] = [parseHidden(fileName)?.tag, plainNameIn(layout)]
  return tag && name && stemsOf(name).map(tagOf).includes(tag) ? name : undefined
}
