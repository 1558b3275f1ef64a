// Writes the missing shards of a set from its original, however few are left. Their labels must match each stripe.

import { quote } from '../../../basics/messages.js'
import { range } from '../../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import type { Scope } from '../../basics/scope.js'
import type { StripeLabel } from '../../format/label.js'
import { chunkLengthFor, shardCount, shardFileSize } from '../../format/layout.js'
import { ioError, isTransient } from '../../stores/failure.js'
import type { Access, PendingFile, Store } from '../../stores/types.js'
import { locationsOf, type ShardFile } from '../discover/grouping.js'
import { isHidden, successorId } from '../discover/markers.js'
import type { OpenSet } from '../discover/open.js'
import { fetchLabel } from '../discover/probe.js'
import { crowding, emptyPlaceWarnings } from '../places.js'
import type { ReadContext } from '../read-context.js'
import { withRemedy } from '../reports.js'
import type { FailedShard, TaskOptions, Warning } from '../types.js'
import { type Input, outputsFor, runEncoding } from '../write/encode.js'
import type { ShardWriter } from '../write/outputs.js'
import { publishShard } from '../write/publish.js'
import { filesOf, isAtWork } from './outdated.js'
import {
  addToSet,
  emptiest,
  formerStore,
  type Placed,
  ShardNamer,
  storesHolding,
  type Target,
  unlistedStores,
} from './placement.js'

interface Completion extends Pick<TaskOptions, 'onProgress'> {
  /** As for a new set, with one object for each place. */
  readonly stores: readonly Store[]
  /** The shards that count as being there. */
  readonly present: readonly ShardFile[]
  readonly minShards?: number
  readonly stallTimeout?: number
  /** Whether to check the original against the labels even if nothing is to be written. */
  readonly alwaysReads: boolean
  readonly access?: Access
  /** The path of the original, whose size and time are those in the labels. */
  readonly file: string
}

export interface Completed {
  readonly written: Target[]
  readonly failed: FailedShard[]
  readonly warnings: Warning[]
}

/** @throws `ERR_EXISTS` unless a label of the set has the very checksums that the original gives. */
async function checkAgainstLabels(
  { sources, layout }: OpenSet,
  context: ReadContext,
  made: StripeLabel,
  { file: path, stores }: Completion,
): Promise<void> {
  const closing = layout.labelSize + chunkLengthFor(layout, made.dataLength)
  for (const file of sources.files) {
    for (const within of [0, closing]) {
      const label = await fetchLabel(context, file, layout, made.stripe, within)
      if (!label) continue
      if (label.dataLength === made.dataLength && label.checksums.every((sum, i) => sum === made.checksums[i])) return
      const change = `${quote(path)} has changed since its shards were written, but its size and time have not`
      const error = new ArrayCodeError('ERR_EXISTS', `${change}: the file itself may be damaged, and its shards good`)
      throw withRemedy(error, { kind: 'restore', file: path, id: layout.id, folders: stores.map(({ name }) => name) })
    }
  }
  const silent = sources.files.find(({ failure }) => isTransient(failure))
  if (silent?.failure) throw ioError('read', silent.source.name, silent.failure.reason)
  throw new ArrayCodeError('ERR_EXISTS', `the shards of ${quote(path)} are too damaged to show that it is unchanged`)
}

/** A shard goes where the encoder put it. If that place is down, the shard is not written elsewhere. */
async function targetFor(
  index: number,
  namer: ShardNamer,
  stores: readonly Store[],
  placed: Placed[],
): Promise<Placed & Partial<Target>> {
  const [former] = await namer.formerFiles(index)
  const store = former?.store ?? formerStore(index, stores.length, placed) ?? emptiest(index, stores, placed)
  placed.push({ index, store })
  return { index, store, fileName: former?.fileName }
}

/** Replaces no file but a shard damaged past recognition. None gets its name before the whole original has matched. */
export async function completeSet(
  set: OpenSet,
  context: ReadContext,
  input: Input,
  completion: Completion,
): Promise<Completed> {
  const { layout, length, codec } = set
  const { stores, present, minShards, stallTimeout, access, onProgress } = completion
  const count = shardCount(layout.params)
  const absent = range(count).filter((index) => !present.some((file) => file.index === index))
  // The set may have another code than the one that `minShards` was given for.
  const minimum = minShards && Math.min(count, Math.max(minShards, layout.params.dataShards))
  const job = { codec, layout, size: length, minShards: minimum, stallTimeout, onProgress }
  const outputs = outputsFor<PendingFile>(job, context.scope)
  const namer = new ShardNamer(set, context, false)
  const unlisted = unlistedStores(set, stores)
  const placed = locationsOf(present).filter((shard): shard is Placed => shard.store !== undefined)
  const targets = new Map<number, Target>()

  async function open(index: number): Promise<void> {
    const { store, fileName: damagedName } = await targetFor(index, namer, stores, placed)
    if (unlisted.has(store)) throw unlisted.get(store)
    const target = {
      index,
      store,
      fileName: damagedName ?? (await namer.freeName(store, index)),
      replace: damagedName !== undefined,
    }
    const options = { replace: target.replace, access, size: shardFileSize(layout, length) }
    outputs.add({ index, output: await store.plan(target.fileName, options, context.scope) })
    targets.set(index, target)
  }

  async function publish(writer: ShardWriter<PendingFile>): Promise<void> {
    const target = targets.get(writer.index) as Target
    await publishShard(writer, target, layout.id, context.scope)
    await target.store.sync()
  }

  await outputs.guard(async () => {
    for (const index of absent)
      if (!context.scope.isStopped) await open(index).catch((error) => outputs.fail(index, error))
    await outputs.each(({ output }) => output.open())
    if (outputs.live.length === 0 && !completion.alwaysReads) return
    await runEncoding(job, input, outputs, (label) => checkAgainstLabels(set, context, label, completion))
    if (outputs.live.length > 0)
      await addToSet(set, filesOf(present), [...targets.values()], context.scope, () => outputs.settle(publish))
  })
  const written = outputs.live.map(({ index }) => targets.get(index) as Target)
  const warnings = [
    ...emptyPlaceWarnings(
      written.map(({ store }) => store),
      storesHolding(set),
    ),
    ...(written.length > 0 ? await crowding(layout.params, [...locationsOf(present), ...written], stores) : []),
  ]
  return { written, failed: outputs.failed, warnings }
}

/**
 * The shards that count as being there. Those that a replacement has set aside do not, if it left no shard of its own:
 * they are then written again under their names, and `finishUndo` removes the rest.
 */
export function shardsPresent({ sources }: OpenSet): ShardFile[] {
  const { files, strays, discovery } = sources
  const hasNewShards = strays.some(({ probe }) =>
    probe?.labels.some(({ layout }) => discovery.markers.isUnfinished(layout.id)),
  )
  const hasOthersAside = strays.some(({ successor }) => successor !== undefined)
  return hasNewShards || hasOthersAside ? files : files.filter(({ source }) => !isHidden(source))
}

/** For a set that has all its shards under their names. Removes their hidden copies, and the markers that went with them. */
export async function finishUndo(set: OpenSet, present: readonly ShardFile[], scope: Scope): Promise<void> {
  const { sources, layout } = set
  const {
    markers: { all, locks },
    candidates,
    leftOver,
  } = sources.discovery
  if (await isAtWork(locks, scope)) return
  const copies = sources.files.filter((file) => !present.includes(file)).map(({ source }) => source)
  const ids = [layout.id, ...copies.map(successorId)]
  const markers = all.filter(({ id }) => ids.includes(id)).map(({ source }) => source)
  const hidden = all.length + leftOver.length + candidates.filter(({ successor }) => successor).length
  const isAll = markers.length + copies.length === hidden
  for (const { store, fileName = '' } of [...markers, ...copies, ...(isAll ? locks : [])]) {
    await store?.remove(fileName)
    await store?.sync()
  }
}
