// Describes sets and skipped sources, for results and for messages.
import { codeOf, printable, quote } from '../../basics/messages.js'
import type { ArrayCodeError, SkippedSource } from '../../core/internal.js'
import { type Layout, setTitle, shortId } from '../format/layout.js'
import { concernsWholeFile, type Details, errorWith, type Failure, ioError } from '../stores/failure.js'
import { lagOf } from '../stores/health.js'
import type { Source } from '../stores/source.js'
import type { FoundShard, SetInfo } from '../types.js'
import type { Group, Question, Survey, SurveyedFile } from './survey.js'

const MAX_SOURCES_NAMED = 10

/** "shard 3", or "shards 3, 5". */
export const shardList = (indices: readonly number[]): string =>
  `${indices.length === 1 ? 'shard' : 'shards'} ${indices.join(', ')}`

/** The end of a sentence on what is lost. */
export const faultLists = (missing: readonly number[], damaged: readonly number[]): string =>
  (missing.length > 0 ? `; missing: ${shardList(missing)}` : '') +
  (damaged.length > 0 ? `; damaged: ${shardList(damaged)}` : '')

export function setInfo(layout: Layout, length: number): SetInfo {
  const { id, name, description, chunkSize } = layout
  const meta = description.meta ? JSON.parse(JSON.stringify(description.meta)) : null
  const params = { ...layout.params }
  if (params.shifts) params.shifts = [...params.shifts]
  return { id, name, meta, params, length, chunkSize, shardSize: layout.shardSize(length) }
}

export const foundShards = ({ files }: Group): FoundShard[] =>
  files.map(({ index, source }) => ({ index, source: source.name }))

export const skippedFor = (source: string, failure: Failure): SkippedSource => ({
  source,
  reason: failure.reason,
  state: concernsWholeFile(failure) ? (failure.kind as SkippedSource['state']) : 'unavailable',
})

/** Why each file that is no shard of the set is of no use. Markers and locks go without saying. */
export function skippedAmong(files: readonly SurveyedFile[]): SkippedSource[] {
  return files.flatMap(({ role, source, probe: { isPending, failure, labels, labelError } }) => {
    if (role === 'current' || role === 'left over' || !source.hasContent) return []
    if (role === 'unreachable' && (isPending || failure?.isSlow)) return skippedFor(source.name, lagOf(source))
    const reason = labels.length > 0 ? `of ${setTitle(labels[0].layout)}` : labelError?.message
    if (failure && failure.kind !== 'damaged' && (!reason || role === 'unreachable'))
      return skippedFor(source.name, failure)
    return { source: source.name, reason: reason ?? failure?.reason ?? 'not a shard file', state: 'other' }
  })
}

/** For lists that are cut short, so that an outage is not hidden behind stray files. */
export const unavailableFirst = (skipped: readonly SkippedSource[]): SkippedSource[] =>
  [...skipped].sort((a, b) => Number(b.state === 'unavailable') - Number(a.state === 'unavailable'))

/** The message gets a line for each source that was of no use. */
export function tooFewShards(message: string, skipped: SkippedSource[], retryable: boolean, more: Details = {}): Error {
  const named = unavailableFirst(skipped).slice(0, MAX_SOURCES_NAMED)
  const lines = named.map(({ source, reason }) => printable(`${source}: ${reason}`))
  if (skipped.length > lines.length) lines.push(`and ${skipped.length - lines.length} more`)
  const hope = retryable && !more.isVoid ? '; unavailable sources might make up for that' : ''
  const error = errorWith('ERR_TOO_FEW_SHARDS', [message + hope, ...lines].join('\n  '), more)
  return Object.assign(error, { skipped, retryable })
}

export const noShards = (skipped: SkippedSource[], retryable: boolean): Error =>
  tooFewShards('no shards were found', skipped, retryable, { topic: 'no shards' })

/** It says nothing of the set that is stored now. */
export function replacedError(title: string, skipped: SkippedSource[]): Error {
  const message = `${title} cannot be read now: the set was replaced while it was being read, so try again`
  return Object.assign(tooFewShards(message, skipped, true, { isVoid: true }), { replaced: true })
}

/** Whether an error says that too much is lost, and not merely out of reach. */
export const isLoss = (error: unknown): boolean =>
  codeOf(error) === 'ERR_TOO_FEW_SHARDS' && !(error as ArrayCodeError).retryable

export const timeOf = ({ description: { attributes } }: Layout): string | undefined =>
  attributes && (new Date(attributes.mtimeUs / 1000).toJSON() ?? undefined)

/** One line of a list from which the user is to choose. */
export function choiceLine(layout: Layout, length: number | undefined, found: number, sample: Source): string {
  const size = length === undefined ? 'unknown length' : `${length} bytes`
  const time = timeOf(layout) ? `last changed ${timeOf(layout)}` : 'unknown time'
  return `\n  ${setTitle(layout)}: ${size}, ${time}, ${found} of ${layout.n} shards, such as ${printable(sample.name)}`
}

export const choicesAmong = (sets: readonly Group[]): string =>
  sets.map(({ layout, lengthSeen, found, files }) => choiceLine(layout, lengthSeen, found, files[0].source)).join('')

export const manySets = (sets: readonly Group[]): Error =>
  errorWith('ERR_MANY_SETS', `the shards are of ${sets.length} sets; choose one by its id:${choicesAmong(sets)}`)

/** Why a survey has chosen no set. If it `isPartial`, there are more sets than it knows. */
export function noSetError(
  { sets, newest, files }: Survey,
  { set: wanted, id }: Question = {},
  isPartial = false,
): Error {
  const skipped = skippedAmong(files)
  const isOutage = files.some(({ role }) => role === 'unreachable')
  if (newest.length > 1) return manySets(newest)
  if (sets.length > 0 || isPartial) {
    const message = `no set has the id or name ${quote(id ?? wanted ?? '')}`
    if (isOutage) return tooFewShards(message, skipped, true)
    if (id) return replacedError(`set ${shortId(id)}`, skipped)
    const found = isPartial ? 'there are too many others to list' : `found:${choicesAmong(sets)}`
    return errorWith('ERR_OPTION', `${message}; ${found}`, { topic: 'unknown set' })
  }
  const { source, labelError } = files.find(({ probe }) => probe.labelError)?.probe ?? {}
  if (labelError) return errorWith(labelError.code, printable(`${source?.name}: ${labelError.message}`))
  const isMistyped = files.length > 0 && files.every(({ probe }) => probe.failure?.isWrongAddress)
  return isMistyped ? ioError('read', skipped[0].source, skipped[0].reason) : noShards(skipped, isOutage)
}
