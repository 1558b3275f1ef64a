// Sums up what many sets have in common, so that one bad disk gives a few lines that name it.

import { quote } from '../basics/messages.js'
import { detailsOf, isS3, parseS3, prefixOf } from '../storage/node/command.js'
import type { SkippedSource, Warning } from '../storage/stream/index.js'
import { wordingOf } from './hints.js'

/** Something about one file or folder that may hold for a whole place. */
export interface Observation {
  readonly source: string
  readonly cause: string
  readonly isOutage?: boolean
}

export const countOf = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Other files among the shards are worth a word only as an explanation of those that are missing. */
export const observedIn = (skipped: readonly SkippedSource[] = []): Observation[] =>
  skipped.map(({ source, reason, state }) => ({
    source,
    cause:
      state === 'other'
        ? 'it holds other files or versions in place of shards'
        : state === 'absent'
          ? reason
          : `unavailable: ${reason}`,
    isOutage: state === 'unavailable',
  }))

export const outagesIn = (skipped: readonly SkippedSource[]): Observation[] =>
  observedIn(skipped.filter(({ state }) => state === 'unavailable'))

export const writtenTo = (files: readonly { path: string }[]): Observation[] =>
  files.map(({ path }) => ({ source: path, cause: 'shards were written there' }))

/** The failed reads and writes behind an error, or a shard that was not written. */
export const failuresIn = (subject: object): readonly Observation[] => detailsOf(subject).failures ?? []

/** How the names of the files in a place start. */
function startOf(place: string): string {
  if (!isS3(place)) return prefixOf(place)
  const { bucket, path } = parseS3(place)
  return `s3://${bucket}/${path && `${path}/`}`
}

/** Counts, for each place and cause, the sets that it touches. */
export class PlaceSummary {
  private readonly counts = new Map<string, number>()
  private readonly outages = new Set<string>()
  private prefixes: string[] | undefined

  constructor(private readonly places: readonly string[]) {}

  /** Takes what was seen of one set, and gives the part that concerns places. */
  add(observations: readonly Observation[]): string[] {
    const keys = new Set<string>()
    for (const { source, cause, isOutage } of observations) {
      for (const key of this.placeOf(source).map((place) => `${quote(place)}: ${cause}`)) {
        keys.add(key)
        if (isOutage) this.outages.add(key)
      }
    }
    for (const key of keys) this.counts.set(key, (this.counts.get(key) ?? 0) + 1)
    return [...keys]
  }

  /** Those of the outages, or the others, or all. */
  lines(ofOutages?: boolean): string[] {
    return [...this.counts]
      .filter(([key]) => (ofOutages ?? this.outages.has(key)) === this.outages.has(key))
      .sort(([, a], [, b]) => b - a)
      .map(([key, count]) => `${key} (${countOf(count, 'set')})`)
  }

  private placeOf(source: string): string[] {
    this.prefixes ??= this.places.map(startOf).sort((a, b) => b.length - a.length)
    const path = isS3(source) ? `${source}/` : prefixOf(source)
    const prefix = this.prefixes.find((start) => path.startsWith(start))
    return prefix === undefined ? [] : [prefix.replace(/(.)[/\\]$/, '$1') || '.']
  }
}

/** Gives one line for each kind of warning: its first message, the other places, and how many sets had it. */
export class WarningSummary {
  private readonly kinds = new Map<Warning['code'], { first: string; places: Set<string>; sets: number }>()

  /** Takes the warnings of one set. */
  add(warnings: readonly Warning[]): this {
    for (const warning of warnings) {
      const { code } = warning
      const kind = this.kinds.get(code) ?? { first: wordingOf(warning), places: new Set<string>(), sets: 0 }
      const { place } = detailsOf(warning)
      if (place !== undefined) kind.places.add(quote(place))
      if (warnings.find((each) => each.code === code) === warning) kind.sets++
      this.kinds.set(code, kind)
    }
    return this
  }

  lines(isOfMany: boolean): string[] {
    return [...this.kinds.values()].map(({ first, places, sets }) => {
      const others = [...places].slice(1)
      const notes = [
        ...(others.length > 0 ? [`likewise ${others.join(', ')}`] : []),
        ...(isOfMany ? [countOf(sets, 'set')] : []),
      ]
      return notes.length > 0 ? `${first} (${notes.join('; ')})` : first
    })
  }
}

export const warningLines = ({ warnings }: { warnings: readonly Warning[] }): string[] =>
  new WarningSummary().add(warnings).lines(false)
