import { printable } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { loadChecksum } from '../../format/checksum.js'
import type { SetLayout } from '../../format/layout.js'
import { ioError } from '../../stores/failure.js'
import type { ReadContext } from '../read-context.js'
import { foundShards, NO_SHARDS, setInfo, skippedStray, tooFewShards } from '../reports.js'
import type { FoundSet, SetListing } from '../types.js'
import { Discovery, isUnreachable, type Origin } from './discovery.js'
import { adoptDisplaced, findLength, type Group, groupBySet, missingFrom } from './grouping.js'
import { scanForLabel } from './probe.js'

/** Starts a survey, and closes it if `work` fails. */
export async function withDiscovery<T>(
  context: ReadContext,
  origins: readonly Origin[],
  work: (discovery: Discovery) => Promise<T>,
): Promise<T> {
  context.scope.check()
  await loadChecksum()
  const discovery = new Discovery(origins, context)
  try {
    return await context.scope.race(work(discovery))
  } catch (error) {
    void discovery.close()
    throw error
  }
}

/** If no source has a label at either end, searches them for one. */
export async function scanIfUnlabelled(context: ReadContext, { probes, candidates }: Discovery): Promise<void> {
  if (probes.some(({ labels, labelError }) => labels.length > 0 || labelError)) return
  await scanForLabel(
    context,
    probes.filter(({ failure }) => failure?.kind !== 'unavailable'),
  )
  for (const candidate of candidates) {
    if (candidate.probe) candidate.failure = candidate.probe.labels.length > 0 ? undefined : candidate.probe.failure
  }
}

/** Why no set was found. */
export function noSetError({ probes, candidates }: Discovery): ArrayCodeError {
  const { source, labelError } = probes.find((probe) => probe.labelError) ?? {}
  if (labelError) return new ArrayCodeError(labelError.code, printable(`${source?.name}: ${labelError.message}`))
  const [first] = candidates
  if (first?.failure && candidates.every(({ failure }) => failure?.isWrongAddress))
    return ioError('read', first.origin.name, first.failure.reason)
  return tooFewShards(NO_SHARDS, candidates.map(skippedStray), candidates.some(isUnreachable))
}

/** The command says more of a set than `FoundSet` does. */
export const layoutOf = new WeakMap<FoundSet, SetLayout>()

async function foundSet(context: ReadContext, group: Group): Promise<FoundSet> {
  const length = await findLength(context, group)
  const unknownSizes = length === undefined ? { length: null, shardSize: null } : {}
  const set = {
    ...setInfo(group.layout, length ?? 0),
    ...unknownSizes,
    shards: foundShards(group),
    missing: missingFrom(group),
  }
  layoutOf.set(set, group.layout)
  return set
}

/** Waits for every source. With `needsOne`, finding no set is an error. */
export function listSetsAt(context: ReadContext, origins: readonly Origin[], needsOne: boolean): Promise<SetListing> {
  return withDiscovery(context, origins, async (discovery) => {
    await discovery.settle(context.scope, Number.POSITIVE_INFINITY, () => false)
    await scanIfUnlabelled(context, discovery)
    const groups = groupBySet(discovery.probes)
    if (needsOne && groups.length === 0) throw noSetError(discovery)
    const sets: FoundSet[] = []
    for (const group of groups) {
      adoptDisplaced(group, discovery.probes)
      sets.push(await foundSet(context, group))
    }
    await discovery.close()
    const used = new Set<unknown>(groups.flatMap(({ shardFiles }) => shardFiles.map(({ source }) => source)))
    return { sets, skipped: discovery.candidates.filter(({ origin }) => !used.has(origin)).map(skippedStray) }
  })
}
