// Writes the missing shards of a set from its original, however few are left. The labels of those prove each stripe.
import { range } from '../../../core/basics/numbers.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import type { StripeLabel } from '../../format/label.js'
import { chunkLengthFor, shardCount, shardFileSize } from '../../format/layout.js'
import { ioError, mayPass } from '../../stores/failure.js'
import type { Access, Draft, Store } from '../../stores/types.js'
import type { Member } from '../discover/grouping.js'
import { parseHidden } from '../discover/markers.js'
import type { OpenSet } from '../discover/open.js'
import { fetchLabel } from '../discover/probe.js'
import { crowding, whereaboutsOf } from '../places.js'
import type { Reading } from '../read-context.js'
import type { FailedShard, TaskOptions, Warning } from '../types.js'
import { emptyPlaceWarnings } from '../warnings.js'
import { outputsFor, runEncoding } from '../write/encode.js'
import type { Input } from '../write/input.js'
import type { ShardWriter } from '../write/outputs.js'
import { publishShard } from '../write/publish.js'
import {
  emptiest,
  formerStore,
  Namer,
  type Placed,
  requireSameFile,
  storesHolding,
  type Target,
  unlistedStores,
} from './placement.js'

export interface Completion extends Pick<TaskOptions, 'onProgress'> {
  /** As for a new set, with one object for each place. */
  readonly stores: readonly Store[]
  /** The shards that count as being there. */
  readonly present: readonly Member[]
  readonly minShards?: number
  /** Whether to prove the original even if nothing is to be written. */
  readonly alwaysReads: boolean
  readonly access?: Access
  /** Stands for the original in messages. */
  readonly title: string
}

export interface Completed {
  readonly written: Target[]
  readonly failed: FailedShard[]
  readonly warnings: Warning[]
}

/** @throws `ERR_EXISTS` unless a label of the set has the very checksums that the original gives. */
async function prove({ roster, framing }: OpenSet, reading: Reading, made: StripeLabel, title: string): Promise<void> {
  const closing = framing.labelSize + chunkLengthFor(framing, made.dataLength)
  for (const member of roster.members) {
    for (const within of [0, closing]) {
      const label = await fetchLabel(reading, member, framing, made.stripe, within)
      if (!label) continue
      if (label.dataLength === made.dataLength && label.checksums.every((sum, i) => sum === made.checksums[i])) return
      throw new ArrayCodeError('ERR_EXISTS', `${title} has changed since its shards were written`)
    }
  }
  const silent = roster.members.find(({ failure }) => mayPass(failure))
  if (silent?.failure) throw ioError('read', silent.source.name, silent.failure.reason)
  throw new ArrayCodeError('ERR_EXISTS', `the shards of ${title} are too damaged to show that it is unchanged`)
}

/** A shard goes where the encoder put it. If that place is down, the shard is not written elsewhere. */
async function targetFor(
  index: number,
  namer: Namer,
  stores: readonly Store[],
  placed: Placed[],
): Promise<Placed & Partial<Target>> {
  const [former] = await namer.formerFiles(index)
  const store = former?.store ?? formerStore(index, stores.length, placed) ?? emptiest(index, stores, placed)
  placed.push({ index, store })
  return { index, store, fileName: former?.fileName }
}

/** No file is replaced but the ruin of a shard, and none gets its name before the whole original has been proved. */
export async function completeSet(
  set: OpenSet,
  reading: Reading,
  input: Input,
  completion: Completion,
): Promise<Completed> {
  const { framing, length, codec } = set
  const { stores, present, minShards, access, onProgress, title } = completion
  const count = shardCount(framing.params)
  const absent = range(count).filter((index) => !present.some((member) => member.index === index))
  // The set may have another code than the one that `minShards` was given for.
  const minimum = minShards && Math.min(count, Math.max(minShards, framing.params.dataShards))
  const job = { codec, framing, size: length, minShards: minimum, onProgress }
  const outputs = outputsFor<Draft>(job, reading.scope)
  const namer = new Namer(set, reading, false)
  const unlisted = unlistedStores(set, stores)
  const placed = whereaboutsOf(present).filter((shard): shard is Placed => shard.store !== undefined)
  const targets = new Map<number, Target>()

  async function open(index: number): Promise<void> {
    const { store, fileName: ruin } = await targetFor(index, namer, stores, placed)
    if (unlisted.has(store)) throw unlisted.get(store)
    const target = { index, store, fileName: ruin ?? (await namer.freeName(store, index)), replace: ruin !== undefined }
    const options = { replace: target.replace, access, size: shardFileSize(framing, length) }
    outputs.add({ index, output: await store.plan(target.fileName, options, reading.scope) })
    targets.set(index, target)
  }

  async function publish(writer: ShardWriter<Draft>): Promise<void> {
    const target = targets.get(writer.index) as Target
    await requireSameFile(target, set, reading)
    await publishShard(writer, target, framing.id, reading.scope)
    await target.store.sync()
  }

  await outputs.guard(async () => {
    for (const index of absent)
      if (!reading.scope.isStopped) await open(index).catch((error) => outputs.fail(index, error))
    await outputs.each(({ output }) => output.open())
    if (outputs.live.length === 0 && !completion.alwaysReads) return
    await runEncoding(job, input, outputs, (label) => prove(set, reading, label, title))
    await outputs.settle(publish)
  })
  const written = outputs.live.map(({ index }) => targets.get(index) as Target)
  const warnings = [
    ...emptyPlaceWarnings(
      written.map(({ store }) => store),
      storesHolding(set),
    ),
    ...(written.length > 0 ? await crowding(framing.params, [...whereaboutsOf(present), ...written], stores) : []),
  ]
  return { written, failed: outputs.failed, warnings }
}

/**
 * The shards that count as being there. Those that a replacement has set aside do not, if it left no shard of its own:
 * they are then written again under their names, and `finishUndo` removes the rest.
 */
export function shardsPresent({ roster }: OpenSet): Member[] {
  const { members, strays, survey } = roster
  const hasNewShards = strays.some(({ probe }) => probe?.labels.some(({ framing }) => survey.isUnfinished(framing.id)))
  const hasOthersAside = strays.some(({ successor }) => successor !== undefined)
  return hasNewShards || hasOthersAside ? members : members.filter(({ source }) => !parseHidden(source.fileName))
}

/** For a set that has all its shards under their names. Removes their hidden copies, and the markers that went with them. */
export async function finishUndo({ roster, framing }: OpenSet, present: readonly Member[]): Promise<void> {
  const copies = roster.members.filter((member) => !present.includes(member)).map(({ source }) => source)
  const ids = [framing.id, ...copies.map(({ fileName }) => parseHidden(fileName)?.id)]
  const markers = roster.survey.markers.filter(({ id }) => ids.includes(id)).map(({ source }) => source)
  for (const { store, fileName = '' } of [...markers, ...copies]) {
    await store?.remove(fileName)
    await store?.sync()
  }
}
