// Lists all the sets that some sources hold, without checking a chunk.

import type { SetLayout } from '../format/layout.js'
import type { FoundSet, SetListing } from '../types.js'
import type { ReadContext } from './context.js'
import { type Group, missingShards } from './groups.js'
import { lookAt, type Origin, stoppingOnError } from './look.js'
import { findLength, noSetError } from './open.js'
import { scanIfUnlabelled } from './probe.js'
import { foundShards, setInfo } from './reports.js'
import { skippedAmong, surveyOf } from './survey.js'

/** The command says more of a set than `FoundSet` does. */
export const layoutOf = new WeakMap<FoundSet, SetLayout>()

async function foundSet(context: ReadContext, group: Group): Promise<FoundSet> {
  const length = await findLength(context, group)
  const unknownSizes = length === undefined ? { length: null, shardSize: null } : {}
  const set = {
    ...setInfo(group.layout, length ?? 0),
    ...unknownSizes,
    shards: foundShards(group.files),
    missing: missingShards(group),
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
  const { scope } = context
  const look = await lookAt(origins, scope)
  await stoppingOnError(look, look.readEnds(scope))
  await scope.race(scanIfUnlabelled(context, look.probes))
  const survey = surveyOf(look.probes)
  if (needsOne && survey.sets.length === 0) throw noSetError(survey)
  const sets: FoundSet[] = []
  for (const group of survey.sets) sets.push(await scope.race(foundSet(context, group)))
  return { sets, skipped: skippedAmong(survey.files.filter(({ group }) => !group)) }
}
