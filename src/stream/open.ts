import { BACKEND_CHOICES } from '../backend/select.js'
import { createCodec } from '../codec/codec.js'
import type { Codec } from '../codec/types.js'
import { chunkLengthFor, dataLengthOf, type Framing, shardCount, shardFileSize } from '../format/framing.js'
import type { StripeLabel } from '../format/label.js'
import { checkChoice, demand } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { adoptStrays, type Discovery, discover, type Group, missingFrom } from './discover.js'
import { codeOf, faultLists, messageOf, printable, quote } from './messages.js'
import { labelOf, type Probe } from './probe.js'
import type { Reading } from './reading.js'
import { abortable } from './tasks.js'
import type { FoundSet, FoundShard, OpenOptions, SetInfo, SetListing, ShardSource, SkippedSource } from './types.js'

export const OPEN_KEYS = ['set', 'backend', 'signal']
const SHORT_ID_LENGTH = 8
const MAX_SOURCES_NAMED = 10

/** The chosen set, with all that it takes to read it. */
export interface OpenSet extends Group {
  readonly length: number
  readonly codec: Codec
  readonly strays: readonly Probe[]
  readonly skipped: SkippedSource[]
}

export const chunkLengthOf = ({ framing, length }: OpenSet, stripe: number): number =>
  chunkLengthFor(framing, dataLengthOf(framing, length, stripe))

/** The label in `bytes`, if it is whole, is of this stripe, and agrees with the set's length. */
export function stripeLabel({ framing, length }: OpenSet, bytes: Uint8Array, stripe: number): StripeLabel | undefined {
  const label = labelOf(bytes, framing, stripe)
  return label?.dataLength === dataLengthOf(framing, length, stripe) ? label : undefined
}

export const shortId = (id: string): string => id.slice(0, SHORT_ID_LENGTH)

export const setTitle = ({ id, name }: Pick<Framing, 'id' | 'name'>): string =>
  `set ${shortId(id)}${name === null ? '' : ` ${quote(name)}`}`

export function setInfo(framing: Framing, length: number): SetInfo {
  const { id, name, params, chunkSize } = framing
  return { id, name, params: structuredClone(params), length, chunkSize, shardSize: shardFileSize(framing, length) }
}

export const foundShards = ({ members }: Group): FoundShard[] =>
  members.map(({ index, source }) => ({ index, source: source.name }))

function foundSet(group: Group): FoundSet {
  const unknownSizes = group.length === undefined ? { length: null, shardSize: null } : {}
  const info = { ...setInfo(group.framing, group.length ?? 0), ...unknownSizes }
  return { ...info, shards: foundShards(group), missing: missingFrom(group) }
}

const skippedStrays = (reading: Reading, strays: readonly Probe[]): SkippedSource[] =>
  strays.map(({ source, refusal }) => ({
    source: source.name,
    reason: refusal?.message ?? reading.errors.get(source) ?? 'not a shard file',
  }))

/** Further lines for an error message, on the sources that were of no use. */
export function skippedLines(skipped: readonly SkippedSource[]): string {
  const lines = skipped.slice(0, MAX_SOURCES_NAMED).map(({ source, reason }) => printable(`${source}: ${reason}`))
  if (skipped.length > lines.length) lines.push(`and ${skipped.length - lines.length} more`)
  return lines.map((line) => `\n  ${line}`).join('')
}

/** @throws The reason why no set was found, if none was. */
export function requireGroups(reading: Reading, { groups, strays }: Discovery): void {
  if (groups.length > 0) return
  const refused = strays.find(({ refusal }) => refusal)
  if (refused?.refusal) {
    throw new ArrayCodeError(refused.refusal.code, printable(`${refused.source.name}: ${refused.refusal.message}`))
  }
  throw new ArrayCodeError('ERR_TOO_FEW_SHARDS', `no shards were found${skippedLines(skippedStrays(reading, strays))}`)
}

function groupLine(group: Group): string {
  const total = shardCount(group.framing.params)
  const size = group.length === undefined ? 'unknown length' : `${group.length} bytes`
  const found = `${total - missingFrom(group).length} of ${total} shards`
  return `\n  ${setTitle(group.framing)}: ${size}, ${found}, such as ${printable(group.members[0].source.name)}`
}

function chooseGroup(groups: readonly Group[], wanted: string | undefined): Group {
  const matches = groups.filter(
    ({ framing }) => wanted === undefined || framing.id.startsWith(wanted.toLowerCase()) || framing.name === wanted,
  )
  if (matches.length === 1) return matches[0]
  if (matches.length === 0) {
    const choices = groups.map(groupLine).join('')
    throw new ArrayCodeError('ERR_OPTION', `no set has the id or name ${quote(wanted ?? '')}; found:${choices}`)
  }
  const choices = matches.map(groupLine).join('')
  throw new ArrayCodeError('ERR_MANY_SETS', `the shards are of ${matches.length} sets; choose one by its id:${choices}`)
}

function codecFor(framing: Framing, backend: OpenOptions['backend']): Codec {
  try {
    const codec = createCodec({ ...framing.params, backend })
    if (codec.rows === framing.rows) return codec
    throw new Error(`it has ${codec.rows} rows, not ${framing.rows}`)
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(framing)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

export function listingOf(reading: Reading, { groups, strays }: Discovery): SetListing {
  return { sets: groups.map(foundSet), skipped: skippedStrays(reading, strays) }
}

export async function openSet(
  reading: Reading,
  sources: readonly ShardSource[],
  { set, backend = 'auto' }: OpenOptions,
): Promise<OpenSet> {
  demand(set === undefined || (typeof set === 'string' && set !== ''), 'set', 'the start of an id, or a name', set)
  checkChoice('backend', backend, BACKEND_CHOICES)
  const discovery = await discover(reading, sources)
  requireGroups(reading, discovery)
  const { groups } = discovery
  const group = chooseGroup(groups, set)
  const strays = await abortable(adoptStrays(reading, group, discovery.strays), reading.signal)
  const { framing, length } = group
  if (length === undefined) {
    throw new ArrayCodeError('ERR_TOO_FEW_SHARDS', `the end of ${setTitle(framing)} is missing from every shard found`)
  }
  const others = groups
    .filter((other) => other !== group)
    .flatMap((other) =>
      other.members.map(({ source }) => ({ source: source.name, reason: `of ${setTitle(other.framing)}` })),
    )
  const skipped = [...skippedStrays(reading, strays), ...others]
  return { ...group, length, codec: codecFor(framing, backend), strays, skipped }
}

/** @throws `ERR_TOO_FEW_SHARDS` if the set cannot be whole, whatever state its shards are in. */
export function requireEnoughShards(set: OpenSet): void {
  const { params } = set.framing
  const missing = missingFrom(set)
  if (missing.length <= params.parityShards) return
  const found = `${shardCount(params) - missing.length} of its ${shardCount(params)} shards`
  const message = `${setTitle(set.framing)} has ${found} and needs ${params.dataShards}${faultLists(missing, [])}`
  throw new ArrayCodeError('ERR_TOO_FEW_SHARDS', message + skippedLines(set.skipped))
}
