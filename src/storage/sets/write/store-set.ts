// Encodes an input into shard files in some stores, in place of the set that had their names.

import { quote } from '../../../basics/messages.js'
import { range } from '../../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import type { Scope } from '../../basics/scope.js'
import { loadChecksum } from '../../format/checksum.js'
import { type SetLayout, shardCount, shardFileSize } from '../../format/layout.js'
import { shardFileName, stemFor } from '../../format/names.js'
import { busy } from '../../stores/failure.js'
import type { Access, PendingFile, Store } from '../../stores/types.js'
import { filesNamed, lockStateIn, type NamedFile, requireAnswers } from '../discover/by-name.js'
import { isHidden, markedIn, successorId } from '../discover/markers.js'
import { isAmong, type StoredFile } from '../discover/merged-directory.js'
import { canonicalStores, crowding, emptyPlaceWarnings } from '../places.js'
import { setInfo } from '../reports.js'
import type { EncodeResult, Warning } from '../types.js'
import { type EncodeJob, type Input, outputsFor, replacing, runEncoding } from './encode.js'
import { withLocks } from './locks.js'
import type { Outputs } from './outputs.js'
import { liveFiles, type NewSet, publishNewSet, type Replaced, replaceSet, storesOf } from './publish.js'
import { unlessStalled } from './stalls.js'

interface Destination {
  /** Shard i goes to store i modulo their number. */
  readonly stores: readonly Store[]
  /** Of the original. */
  readonly name: string
  readonly force: boolean
  /** With `force`: what the stores hold under that name, if the caller has looked. */
  readonly known?: readonly NamedFile[]
  readonly access?: Access
  /** Sees the sets that are to be replaced, and may refuse. */
  approve?(sets: readonly SetLayout[]): Promise<unknown>
}

interface StoredSet extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
}

export const filesFor = (stores: readonly Store[], stem: string, count: number): StoredFile[] =>
  range(count).map((index) => ({ store: stores[index % stores.length], fileName: shardFileName(stem, index, count) }))

/** What a new set replaces: every shard among the files, and whatever has one of its very names. */
function replacedAmong(files: readonly NamedFile[], targets: readonly StoredFile[]): Replaced {
  const unfinished = markedIn(files)
  const counts = (file: NamedFile): boolean =>
    isHidden(file) ? unfinished.includes(successorId(file) ?? '') : file.layout !== undefined || isAmong(targets, file)
  return { shards: files.filter(counts), leftOver: files.filter((file) => isHidden(file) && !counts(file)) }
}

/** What a forced run finds before it starts, for its labels to name. */
async function filesToReplace(job: EncodeJob, name: string, stores: Store[], scope: Scope): Promise<NamedFile[]> {
  const needsListing = (await lockStateIn(stores, name, scope)) === 'abandoned'
  const found = await filesNamed(name, stores, { count: shardCount(job.layout.params), needsListing }, scope)
  if (job.minShards === undefined) requireAnswers(found)
  return found.files
}

/** The names of a set are free while its shards are set aside, but a run without `force` must not take them. */
async function refuseUnfinished(name: string, stores: Store[], scope: Scope): Promise<void> {
  const state = await lockStateIn(stores, name, scope)
  if (state === 'held') throw busy('is replacing the set of', name)
  if (state === 'free') return
  const { files, locks } = await filesNamed(name, stores, { needsListing: true }, scope)
  if (files.length > 0)
    throw new ArrayCodeError('ERR_EXISTS', `${quote(name)} has a set already, whose replacement was cut short`)
  await withLocks(storesOf(locks), name, scope, true, async (held) => Object.assign(held, { hiddenFiles: 'cleared' }))
}

/** Looks again under the locks, since another run may have replaced the set meanwhile. */
function publishForced(
  outputs: Outputs<PendingFile>,
  set: NewSet,
  stores: readonly Store[],
  known: readonly NamedFile[],
): Promise<void> {
  const { scope } = outputs
  const targets = liveFiles(outputs, set)
  return withLocks(storesOf(targets), set.name, scope, false, async (locks) => {
    const search = { count: set.files.length, known, needsListing: locks.wereAbandoned }
    const found = await scope.race(filesNamed(set.name, storesOf(targets), search, scope))
    requireAnswers(found)
    // A listing does not show the files that have these names in another spelling.
    for (const { index, output } of outputs.live) {
      const file = set.files[index]
      if (output.replaces && !isAmong(found.files, file) && (await file.store.has(file.fileName, scope)))
        found.files.push(file)
    }
    const { shards, leftOver } = replacedAmong(found.files, targets)
    // A set of fewer shards may leave places unused. Their old shards are in nobody's way, and go last.
    const unused = stores.filter((store) => !storesOf(set.files).includes(store))
    const rest = replacedAmong((await scope.race(filesNamed(set.name, unused, search, scope))).files, [])
    await found.directory.removeStaleTempFiles()
    await replaceSet(outputs, set, { shards, leftOver: [...leftOver, ...rest.shards, ...rest.leftOver] }, locks)
  })
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  fresh: EncodeJob,
  input: Input,
  { stores: given, name, force, known: listed, access, approve }: Destination,
  scope: Scope,
): Promise<StoredSet> {
  await loadChecksum()
  const stores = await scope.race(canonicalStores(given))
  if (!force) await refuseUnfinished(name, stores, scope)
  const known = listed ?? (force ? await scope.race(filesToReplace(fresh, name, stores, scope)) : [])
  const replaced = known.flatMap(({ layout }) => layout ?? [])
  await approve?.(replaced)
  const job = known.length > 0 ? replacing(fresh, replaced) : fresh
  const { layout } = job
  const count = shardCount(layout.params)
  const stem = stemFor(name, count)
  const files = filesFor(stores, stem, count)
  const options = {
    replace: force,
    access,
    size: job.size === undefined ? undefined : shardFileSize(layout, job.size),
  }
  const outputs = outputsFor<PendingFile>(job, scope)
  const plan = ({ store, fileName }: StoredFile): Promise<PendingFile> => {
    const planning = store.plan(fileName, options, scope)
    return job.stallTimeout ? unlessStalled(job.stallTimeout, () => scope.race(planning)) : planning
  }

  return outputs.guard(async () => {
    const plans = await scope.race(Promise.allSettled(files.map(plan)))
    for (const [index, planned] of plans.entries()) {
      if (planned.status === 'fulfilled') outputs.add({ index, output: planned.value })
      else outputs.fail(index, planned.reason)
    }
    await outputs.each(({ output }) => output.open())
    const length = await runEncoding(job, input, outputs)
    const set = { id: layout.id, name, stem, files }
    await (force ? publishForced(outputs, set, stores, known) : publishNewSet(outputs, set))

    const written = outputs.live.map(({ index }) => ({ index, store: files[index].store }))
    const paths = files.map(({ fileName }, index) => given[index % given.length].source(fileName).name)
    const holding = known.map(({ store }) => store)
    const filled = layout.version ? emptyPlaceWarnings(storesOf(liveFiles(outputs, set)), holding) : []
    return {
      ...setInfo(layout, length),
      paths,
      failed: outputs.failed,
      warnings: [...filled, ...(await crowding(layout.params, written, stores))],
    }
  })
}
