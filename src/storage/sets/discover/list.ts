// Lists all the sets that some sources hold, without checking a chunk.
import type { SetLayout } from '../../format/layout.js'
import type { ReadContext } from '../read-context.js'
import { foundShards, setInfo } from '../reports.js'
import type { FoundSet, SetListing } from '../types.js'
import { type Origin, skippedStray } from './discovery.js'
import { adoptDisplaced, type Group, groupBySet, missingFrom } from './grouping.js'
import { discover, findLength, noSetError, readAllEnds, scanIfUnlabelled, withDiscovery } from './open.js'

/** The command says more of a set than `FoundSet` does. */
export const layoutOf = new WeakMap<FoundSet, SetLayout>()

async function foundSet(context: ReadContext, group: Group): Promise<FoundSet> {
  const length = await findLength(context, group)
  const unknownSizes = length === undefined ? { length: null, shardSize: null } : {}
  const set = {
    ...setInfo(group.layout, length ?? 0),
    ...unknownSizes,
    shards: foundShards(group.files),
    missing: missingFrom(group),
  }
  layoutOf.set(set, group.layout)
  return set
}

/** Waits for every source. With `needsOne`, finding no set is an error. */
export async function listSetsAt(
  context: ReadContext,
  origins: readonly Origin[],
  needsOne: boolean,
): Promise<SetListing> {
  const discovery = await discover(context, origins, Number.POSITIVE_INFINITY, () => false)
  return withDiscovery(context, discovery, async () => {
    await readAllEnds(context, discovery)
    await scanIfUnlabelled(context, discovery)
    const groups = groupBySet(discovery.probes)
    if (needsOne && groups.length === 0) throw noSetError(discovery)
    const sets: FoundSet[] = []
    for (const group of groups) {
      adoptDisplaced(group, discovery.probes)
      sets.push(await foundSet(context, group))
    }
    await discovery.close()
    const used = new Set<unknown>(groups.flatMap(({ files }) => files.map(({ source }) => source)))
    return { sets, skipped: discovery.candidates.filter(({ origin }) => !used.has(origin)).map(skippedStray) }
  })
}
