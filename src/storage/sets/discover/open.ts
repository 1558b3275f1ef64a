import { BACKEND_CHOICES } from '../../../core/backend/select.js'
import { codeOf, messageOf, printable, quote } from '../../../core/basics/text.js'
import { createCodec } from '../../../core/codec/codec.js'
import type { Codec } from '../../../core/codec/types.js'
import { checkChoice, demand } from '../../../core/options/check.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { isTransient } from '../../stores/failure.js'
import type { ReadContext } from '../read-context.js'
import { faultLists, setTitle, skippedStray, tooFewShards } from '../reports.js'
import type { OpenOptions } from '../types.js'
import { type Discovery, isListable, isUnreachable, type Origin } from './discovery.js'
import { findLength, type Group, groupBySet, hasEnough, lengthSeen, missingFrom, searchForLength } from './grouping.js'
import { noSetError, scanIfUnlabelled, withDiscovery } from './list.js'
import { isUnlabelled } from './probe.js'
import { SetSources } from './set-sources.js'
import { groupLine, olderVersionHint, setsMatching } from './versions.js'

export const OPEN_KEYS = ['set', 'backend', 'fuse', 'hedgeAfter', 'signal']
const DEFAULT_HEDGE_AFTER = 500

/** The chosen set, with all that it takes to read it. */
export interface OpenSet {
  readonly layout: SetLayout
  readonly length: number
  readonly codec: Codec
  readonly sources: SetSources
  readonly hedgeAfter: number
}

export function checkOpenOptions({ set, backend = 'auto', fuse = true, hedgeAfter = 0 }: OpenOptions): void {
  demand(set === undefined || (typeof set === 'string' && set !== ''), 'set', 'the start of an id, or a name', set)
  checkChoice('backend', backend, BACKEND_CHOICES)
  checkChoice('fuse', fuse, [true, false])
  demand(
    typeof hedgeAfter === 'number' && hedgeAfter >= 0,
    'hedgeAfter',
    'a number of milliseconds, or Infinity',
    hedgeAfter,
  )
}

function chooseGroup(groups: readonly Group[], discovery: Discovery, wanted: string | undefined): Group {
  if (groups.length === 0) throw noSetError(discovery)
  const matches = setsMatching(groups, discovery, wanted)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) {
    const choices = matches.map(groupLine).join('')
    throw new ArrayCodeError(
      'ERR_MANY_SETS',
      `the shards are of ${matches.length} sets; choose one by its id:${choices}`,
    )
  }
  const message = `no set has the id or name ${quote(wanted ?? '')}`
  const { candidates } = discovery
  if (candidates.some(isUnreachable)) throw tooFewShards(message, candidates.map(skippedStray), true)
  throw new ArrayCodeError('ERR_OPTION', `${message}; found:${groups.map(groupLine).join('')}`)
}

export function codecFor(layout: SetLayout, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = createCodec({ ...layout.params, backend, fuse })
    if (codec.rows === layout.rows) return codec
    throw new Error(`it has ${codec.rows} rows, not ${layout.rows}`)
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(layout)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

const isReadable = (group: Group): boolean => hasEnough(group) && lengthSeen(group) !== undefined

/** Whether a set can be read without waiting for the rest, which must be too few to hold a later version of it. */
function isConclusive(group: Group, discovery: Discovery): boolean {
  const { id, params } = group.layout
  // Only the sets in stores get later versions, and a store that is silent fails in the end.
  const awaitsStore = discovery.candidates.some(({ asking, origin }) => asking && (isListable(origin) || origin.store))
  return (
    isReadable(group) && !discovery.isUnfinished(id) && !(awaitsStore && missingFrom(group).length >= params.dataShards)
  )
}

/** Looks closer at the files without a label, which may be missing shards that are damaged at both ends. */
async function adoptUnlabelled(context: ReadContext, sources: SetSources, hedgeAfter: number): Promise<void> {
  if (missingFrom(sources).length === 0) return
  const unlabelled = sources.strays.filter(
    ({ probe, asking }) => !asking && probe && isUnlabelled(probe) && probe.failure?.kind !== 'unavailable',
  )
  for (const candidate of unlabelled) sources.discovery.ask(candidate, context, candidate.probe)
  await sources.discovery.settle(context.scope, hedgeAfter, () => isReadable(sources), unlabelled)
}

function noEndError(context: ReadContext, sources: SetSources): ArrayCodeError {
  for (const { source, failure } of sources.shardFiles)
    if (failure && isTransient(failure)) context.blamed.set(source, failure)
  const unreachable = sources.unreachableShards()
  const retryable =
    unreachable + context.blamed.size > 0 &&
    missingFrom(sources).length - unreachable <= sources.layout.params.parityShards
  return tooFewShards(
    `the end of ${setTitle(sources.layout)} is missing from every shard found${olderVersionHint(sources)}`,
    sources.skipped(context),
    retryable,
  )
}

/** With `awaitsAll`, no slow source is left behind, whatever `hedgeAfter` is. */
export function openSet(
  context: ReadContext,
  origins: readonly Origin[],
  options: OpenOptions,
  awaitsAll = false,
): Promise<OpenSet> {
  const { set: wanted, hedgeAfter = DEFAULT_HEDGE_AFTER } = options
  const maxLag = awaitsAll ? Number.POSITIVE_INFINITY : hedgeAfter
  return withDiscovery(context, origins, async (discovery) => {
    await discovery.settle(context.scope, maxLag, () => {
      const [match, ...others] = setsMatching(groupBySet(discovery.probes), discovery, wanted)
      return match !== undefined && others.length === 0 && isConclusive(match, discovery)
    })
    await scanIfUnlabelled(context, discovery)
    const sources = new SetSources(chooseGroup(groupBySet(discovery.probes), discovery, wanted), discovery)
    sources.enter(context)
    await adoptUnlabelled(context, sources, maxLag)
    const length = (await findLength(context, sources)) ?? (await searchForLength(context, sources))
    if (length === undefined) throw noEndError(context, sources)
    return { layout: sources.layout, length, codec: codecFor(sources.layout, options), sources, hedgeAfter }
  })
}

/** Waits for slow sources if they are needed. @throws `ERR_TOO_FEW_SHARDS` if fewer than k shards are found. */
export async function requireEnoughShards({ layout, sources }: OpenSet, context: ReadContext): Promise<void> {
  if (hasEnough(sources)) return
  sources.reprobe(context)
  while (!hasEnough(sources) && sources.discovery.isBusy) await sources.changes.next(context.scope)
  if (hasEnough(sources)) return
  const { params } = layout
  const missing = missingFrom(sources)
  const found = `${shardCount(params) - missing.length} of its ${shardCount(params)} shards`
  const message = `${setTitle(layout)} has ${found} and needs ${params.dataShards}${faultLists(missing, [])}${olderVersionHint(sources)}`
  throw tooFewShards(
    message,
    sources.skipped(context),
    missing.length - sources.unreachableShards() <= params.parityShards,
  )
}
