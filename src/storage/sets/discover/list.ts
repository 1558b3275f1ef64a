import { printable } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { loadChecksum } from '../../format/checksum.js'
import type { Framing } from '../../format/layout.js'
import { ioError } from '../../stores/failure.js'
import type { Reading } from '../read-context.js'
import { foundShards, NO_SHARDS, setInfo, skippedStray, tooFewShards } from '../reports.js'
import type { FoundSet, SetListing } from '../types.js'
import { isOutstanding, type Origin, Survey } from './discovery.js'
import { adoptDisplaced, findLength, type Group, groupBySet, missingFrom } from './grouping.js'
import { scanForLabel } from './probe.js'

/** Starts a survey, and closes it if `work` fails. */
export async function withSurvey<T>(
  reading: Reading,
  origins: readonly Origin[],
  work: (survey: Survey) => Promise<T>,
): Promise<T> {
  reading.scope.check()
  await loadChecksum()
  const survey = new Survey(origins, reading)
  try {
    return await reading.scope.race(work(survey))
  } catch (error) {
    void survey.close()
    throw error
  }
}

/** If no source has a label at either end, searches them for one. */
export async function scanIfUnlabelled(reading: Reading, { probes, candidates }: Survey): Promise<void> {
  if (probes.some(({ labels, refusal }) => labels.length > 0 || refusal)) return
  await scanForLabel(
    reading,
    probes.filter(({ failure }) => failure?.kind !== 'unavailable'),
  )
  for (const candidate of candidates) {
    if (candidate.probe) candidate.failure = candidate.probe.labels.length > 0 ? undefined : candidate.probe.failure
  }
}

/** Why no set was found. */
export function noSetError({ probes, candidates }: Survey): ArrayCodeError {
  const { source, refusal } = probes.find((probe) => probe.refusal) ?? {}
  if (refusal) return new ArrayCodeError(refusal.code, printable(`${source?.name}: ${refusal.message}`))
  const [first] = candidates
  if (first?.failure && candidates.every(({ failure }) => failure?.isWrongAddress))
    return ioError('read', first.origin.name, first.failure.reason)
  return tooFewShards(NO_SHARDS, candidates.map(skippedStray), candidates.some(isOutstanding))
}

/** The command says more of a set than `FoundSet` does. */
export const framingOf = new WeakMap<FoundSet, Framing>()

async function foundSet(reading: Reading, group: Group): Promise<FoundSet> {
  const length = await findLength(reading, group)
  const unknownSizes = length === undefined ? { length: null, shardSize: null } : {}
  const set = {
    ...setInfo(group.framing, length ?? 0),
    ...unknownSizes,
    shards: foundShards(group),
    missing: missingFrom(group),
  }
  framingOf.set(set, group.framing)
  return set
}

/** Waits for every source. With `needsOne`, finding no set is an error. */
export function listSetsAt(reading: Reading, origins: readonly Origin[], needsOne: boolean): Promise<SetListing> {
  return withSurvey(reading, origins, async (survey) => {
    await survey.settle(reading.scope, Number.POSITIVE_INFINITY, () => false)
    await scanIfUnlabelled(reading, survey)
    const groups = groupBySet(survey.probes)
    if (needsOne && groups.length === 0) throw noSetError(survey)
    const sets: FoundSet[] = []
    for (const group of groups) {
      adoptDisplaced(group, survey.probes)
      sets.push(await foundSet(reading, group))
    }
    await survey.close()
    const used = new Set<unknown>(groups.flatMap(({ members }) => members.map(({ source }) => source)))
    return { sets, skipped: survey.candidates.filter(({ origin }) => !used.has(origin)).map(skippedStray) }
  })
}
