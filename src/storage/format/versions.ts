// Orders the versions of a file. A set names those that it replaces in its labels, so that readers need no clock.
import type { SetLayout, Version } from './layout.js'

/** Each id makes every label longer. Versions that are further apart than this are ordered by their numbers. */
const MAX_NAMED = 8
const NAMED_DIGITS = 16

type Versioned = Pick<SetLayout, 'id' | 'version' | 'attributes'>

const versionOf = ({ id, version }: Versioned): Version => version ?? { first: id, number: 0, replaces: [] }

/** The version of a set that replaces these. */
export function versionAfter(replaced: readonly Versioned[]): Version | undefined {
  const sets = [...replaced].sort((a, b) => versionOf(b).number - versionOf(a).number)
  if (sets.length === 0) return undefined
  const { first, number } = versionOf(sets[0])
  const ids = [...sets.map(({ id }) => id.slice(0, NAMED_DIGITS)), ...sets.flatMap((set) => versionOf(set).replaces)]
  return { first, number: number + 1, replaces: [...new Set(ids)].slice(0, MAX_NAMED) }
}

/** Whether `set` is of the same file as `other`, with a later time. Times never decide, but they can raise a doubt. */
export const looksLater = (set: Versioned, other: Versioned): boolean =>
  versionOf(set).first === versionOf(other).first &&
  (set.attributes?.mtimeUs ?? -Infinity) > (other.attributes?.mtimeUs ?? Infinity)

/**
 * Whether `newer` has replaced `older`, directly or not. A higher number alone does not show it: two runs that saw
 * different disks may each have replaced the same set, and then nothing tells which ran last.
 */
export function supersedes(newer: Versioned, older: Versioned): boolean {
  if (!newer.version || newer.id === older.id) return false
  const { first, number, replaces } = newer.version
  const old = versionOf(older)
  if (old.number < number && replaces.includes(older.id.slice(0, NAMED_DIGITS))) return true
  // One that is too far back to be named could be the short side of such a fork, unless it is the very first.
  return old.first === first && number - old.number > MAX_NAMED && !(old.number > 0 && looksLater(older, newer))
}
