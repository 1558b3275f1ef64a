import { range } from '../basics/numbers.js'
import { loadChecksum } from '../format/checksum.js'
import { type Framing, setKey, shardCount } from '../format/framing.js'
import { type Label, lengthFrom } from '../format/label.js'
import { demand } from '../options/check.js'
import { fetchLabel, type Probe, probeEnds, recognise, recordsIn, scanForLabel } from './probe.js'
import type { Reading } from './reading.js'
import { abortable, mapLimited } from './tasks.js'
import type { ShardSource } from './types.js'

const PARALLEL_PROBES = 32
/** How many records' worth of appended or ruined bytes are searched, from the end, for a shard's last label. */
const MAX_END_SEARCH = 4096

/** A source that holds a shard of the set. */
export interface Member extends Probe {
  readonly index: number
}

export interface Group {
  readonly framing: Framing
  /** By index. */
  readonly members: Member[]
  /** Of the original; unknown if no label of the last stripe is left. */
  length?: number
}

export interface Discovery {
  readonly groups: Group[]
  /** The sources that belong to no set. */
  readonly strays: Probe[]
}

export const missingFrom = ({ framing, members }: Group): number[] =>
  range(shardCount(framing.params)).filter((index) => !members.some((member) => member.index === index))

function checkSources(sources: readonly ShardSource[]): void {
  demand(Array.isArray(sources), 'sources', 'an array', sources)
  for (const [i, source] of sources.entries()) {
    const isSource =
      typeof source?.name === 'string' && typeof source.size === 'function' && typeof source.read === 'function'
    demand(isSource, `sources[${i}]`, 'a ShardSource, such as blobSource() or httpSource() makes', source)
  }
}

const claimOf = (label: Label): string => `${label.index} ${setKey(label.framing)}`

/**
 * A file partly overwritten with another shard has labels that disagree. It goes to the set with the most
 * sources, and there to the index that the fewest sources claim.
 */
function groupBySet(probes: readonly Probe[]): Group[] {
  const votes = new Map<string, number>()
  for (const { labels } of probes) {
    const keys = new Set(labels.flatMap((label) => [setKey(label.framing), claimOf(label)]))
    for (const key of keys) votes.set(key, (votes.get(key) ?? 0) + 1)
  }
  const setVotes = (label: Label): number => votes.get(setKey(label.framing)) ?? 0
  const claimVotes = (label: Label): number => votes.get(claimOf(label)) ?? 0

  const groups = new Map<string, Group>()
  for (const probe of probes) {
    const [best] = [...probe.labels].sort((a, b) => setVotes(b) - setVotes(a) || claimVotes(a) - claimVotes(b))
    if (!best) continue
    const key = setKey(best.framing)
    const group = groups.get(key) ?? { framing: best.framing, members: [] }
    const labels = probe.labels.filter((label) => setKey(label.framing) === key)
    group.members.push({ ...probe, labels, index: best.index })
    groups.set(key, group)
  }
  return [...groups.values()]
}

async function findLength(reading: Reading, { framing, members }: Group): Promise<number | undefined> {
  const seen = members.flatMap((member) => member.labels.map(lengthFrom)).find((length) => length !== undefined)
  if (seen !== undefined) return seen
  for (const member of members) {
    const records = recordsIn(member, framing)
    let label: Label | undefined
    for (let stripe = records - 1; !label && stripe >= Math.max(0, records - MAX_END_SEARCH); stripe--) {
      label = await fetchLabel(reading, member.source, framing, stripe)
    }
    const length = label && lengthFrom(label)
    if (length !== undefined) return length
  }
  return undefined
}

const byIndex = (a: Member, b: Member): number => a.index - b.index

/** Moves into the group those strays that are shards of it, damaged at both ends. Returns the other strays. */
export async function adoptStrays(reading: Reading, group: Group, strays: readonly Probe[]): Promise<Probe[]> {
  if (missingFrom(group).length === 0) return [...strays]
  const [known] = group.members[0].labels
  const indices = await mapLimited(strays, PARALLEL_PROBES, async (probe) =>
    probe.refusal ? undefined : recognise(reading, probe, known),
  )
  for (const [i, index] of indices.entries()) if (index !== undefined) group.members.push({ ...strays[i], index })
  group.members.sort(byIndex)
  group.length ??= await findLength(reading, group)
  return strays.filter((_, i) => indices[i] === undefined)
}

async function sortIntoSets(reading: Reading, sources: readonly ShardSource[]): Promise<Discovery> {
  const probes = await mapLimited(sources, PARALLEL_PROBES, (source) => probeEnds(reading, source))
  if (!probes.some(({ labels, refusal }) => labels.length > 0 || refusal)) await scanForLabel(reading, probes)
  const groups = groupBySet(probes)
  for (const group of groups) {
    group.members.sort(byIndex)
    group.length = await findLength(reading, group)
  }
  return { groups, strays: probes.filter(({ labels }) => labels.length === 0) }
}

/** Sorts sources into sets by their contents alone. */
export async function discover(reading: Reading, sources: readonly ShardSource[]): Promise<Discovery> {
  checkSources(sources)
  await loadChecksum()
  return abortable(sortIntoSets(reading, [...new Set(sources)]), reading.signal)
}
