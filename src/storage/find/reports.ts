// Describes sets and skipped sources, for results and for messages.

import { codeOf, printable, quote } from '../../basics/messages.js'
import { ArrayCodeError, type SkippedSource } from '../../core/base/options/errors.js'
import { type SetLayout, shardCount, shardFileSize } from '../format/layout.js'
import { concernsWholeFile, type Failure, withDetails } from '../stores/failure.js'
import type { Source } from '../stores/store.js'
import type { FoundShard, SetInfo } from '../types.js'

const SHORT_ID_LENGTH = 8
const MAX_SOURCES_NAMED = 10

export const shortId = (id: string): string => id.slice(0, SHORT_ID_LENGTH)

export const setTitle = ({ id, name }: Pick<SetLayout, 'id' | 'name'>): string =>
  `set ${shortId(id)}${name === null ? '' : ` ${quote(name)}`}`

/** "shard 3", or "shards 3, 5". */
export const shardList = (indices: readonly number[]): string =>
  `${indices.length === 1 ? 'shard' : 'shards'} ${indices.join(', ')}`

/** The end of a sentence on what is lost. */
export const faultLists = (missing: readonly number[], damaged: readonly number[]): string =>
  (missing.length > 0 ? `; missing: ${shardList(missing)}` : '') +
  (damaged.length > 0 ? `; damaged: ${shardList(damaged)}` : '')

export function setInfo(layout: SetLayout, length: number): SetInfo {
  const { id, name, meta, params, chunkSize } = layout
  return {
    id,
    name,
    meta: meta ? JSON.parse(JSON.stringify(meta)) : null,
    params: params.shifts ? { ...params, shifts: [...params.shifts] } : { ...params },
    length,
    chunkSize,
    shardSize: shardFileSize(layout, length),
  }
}

export const foundShards = (files: readonly { index: number; source: Source }[]): FoundShard[] =>
  files.map(({ index, source }) => ({ index, source: source.name }))

export const skippedFor = (source: string, failure: Failure): SkippedSource => ({
  source,
  reason: failure.reason,
  state: concernsWholeFile(failure) ? (failure.kind as SkippedSource['state']) : 'unavailable',
})

/** For lists that are cut short, so that an outage is not hidden behind stray files. */
export const unavailableFirst = (skipped: readonly SkippedSource[]): SkippedSource[] =>
  [...skipped].sort((a, b) => Number(b.state === 'unavailable') - Number(a.state === 'unavailable'))

/** The message gets a line for each source that was of no use. */
export function tooFewShards(
  message: string,
  skipped: SkippedSource[],
  retryable: boolean,
  hope: string = retryable ? '; unavailable sources might make up for that' : '',
): ArrayCodeError {
  const named = unavailableFirst(skipped).slice(0, MAX_SOURCES_NAMED)
  const lines = named.map(({ source, reason }) => printable(`${source}: ${reason}`))
  if (skipped.length > lines.length) lines.push(`and ${skipped.length - lines.length} more`)
  const error = new ArrayCodeError('ERR_TOO_FEW_SHARDS', [message + hope, ...lines].join('\n  '))
  return Object.assign(error, { skipped, retryable })
}

export const noShards = (skipped: SkippedSource[], retryable: boolean): ArrayCodeError =>
  withDetails(tooFewShards('no shards were found', skipped, retryable), { topic: 'no shards' })

/** It says nothing of the set that is stored now. */
export function replacedError(title: string, skipped: SkippedSource[]): ArrayCodeError {
  const error = tooFewShards(
    `${title} cannot be read now`,
    skipped,
    true,
    ': the set was replaced while it was being read, so try again',
  )
  return withDetails(Object.assign(error, { replaced: true }), { isVoid: true })
}

/** Whether an error says that too much is lost, and not merely out of reach. */
export const isLoss = (error: unknown): boolean =>
  codeOf(error) === 'ERR_TOO_FEW_SHARDS' && !(error as ArrayCodeError).retryable

export const timeOf = ({ attributes }: SetLayout): string | undefined =>
  attributes && (new Date(attributes.mtimeUs / 1000).toJSON() ?? undefined)

/** One line of a list from which the user is to choose. */
export function choiceLine(layout: SetLayout, length: number | undefined, found: number, sample: string): string {
  const size = length === undefined ? 'unknown length' : `${length} bytes`
  const time = timeOf(layout) ? `last changed ${timeOf(layout)}` : 'unknown time'
  const shards = `${found} of ${shardCount(layout.params)} shards`
  return `\n  ${setTitle(layout)}: ${size}, ${time}, ${shards}, such as ${printable(sample)}`
}
