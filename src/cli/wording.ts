// Phrases, lists and tables that several commands print.
import type { CodeParams } from '../core/base/options/types.js'
import { setTitle, shardList, unavailableFirst } from '../storage/node/command.js'
import type { FoundSet, SetInfo, SkippedSource } from '../storage/stream/index.js'
import { formatSize } from './sizes.js'

export const MAX_LISTED = 10

export const codeTitle = ({ family, dataShards, parityShards }: CodeParams): string =>
  `${family}, k=${dataShards}, r=${parityShards}`

/** The parameters that `codeTitle` leaves out. */
export function codeDetails(params: CodeParams): string {
  const { family, dataShards, parityShards, ...details } = params
  return Object.entries(details)
    .map(([key, value]) => `${key}=${value}`)
    .join(' ')
}

export const setHeading = (set: SetInfo | FoundSet): string =>
  `${setTitle(set)}: ${set.length === null ? 'length unknown' : formatSize(set.length)}, ${codeTitle(set.params)}`

/** The first few of a list that may be very long. `--json` has them all. */
export const firstFew = (lines: readonly string[], indent = ''): string[] =>
  (lines.length > MAX_LISTED ? [...lines.slice(0, MAX_LISTED), `and ${lines.length - MAX_LISTED} more`] : lines).map(
    (line) => indent + line,
  )

export const skippedList = (skipped: readonly SkippedSource[]): string[] =>
  firstFew(
    unavailableFirst(skipped).map(
      ({ source, reason, state }) => `${state === 'unavailable' ? state : 'skipped'} ${source}: ${reason}`,
    ),
  )

export const shardsThatAre = (state: string, indices: readonly number[]): string[] =>
  indices.length > 0 ? [`${state}: ${shardList(indices)}`] : []

/** Rows of cells as lines, with the columns lined up. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  )
}
