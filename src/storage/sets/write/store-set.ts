// Encodes an input into shard files in some stores, in place of the set that had their names.
import { range } from '../../../core/basics/numbers.js'
import type { Scope } from '../../../core/basics/scope.js'
import { mapLimited } from '../../../core/basics/tasks.js'
import { quote } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { loadChecksum } from '../../format/checksum.js'
import { shardCount, shardFileSize } from '../../format/layout.js'
import { shardFileName, stemFor } from '../../format/names.js'
import { type Failure, failureOf, ioError, isTransient } from '../../stores/failure.js'
import type { Access, PendingFile, Store } from '../../stores/types.js'
import { type NamedFile, type Replaced, replacedAmong } from '../discover/grouping.js'
import { markedId, markedIn, markerName } from '../discover/markers.js'
import { MergedDirectory, type StoredFile, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'
import { canonicalStores, crowding, emptyPlaceWarnings } from '../places.js'
import { setInfo } from '../reports.js'
import type { EncodeResult, Warning } from '../types.js'
import { type EncodeJob, type Input, outputsFor, replacing, runEncoding } from './encode.js'
import { publishSet } from './publish.js'

interface Destination {
  /** Shard i goes to store i modulo their number. */
  readonly stores: readonly Store[]
  /** Of the original. */
  readonly name: string
  readonly force: boolean
  /** With `force`: what the stores hold under that name, if the caller has looked. */
  readonly known?: readonly NamedFile[]
  readonly access?: Access
}

interface StoredSet extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
}

export const filesFor = (stores: readonly Store[], stem: string, count: number): StoredFile[] =>
  range(count).map((index) => ({ store: stores[index % stores.length], fileName: shardFileName(stem, index, count) }))

const PARALLEL_PROBES = 32

/** What we may not read is left alone. But to go on through a passing failure could leave two sets behind. */
function requireAnswer(name: string, failure: Failure | undefined): void {
  if (failure && isTransient(failure) && !failure.isDenied) throw ioError('read', name, failure.reason)
}

/** The shard files and hidden files for an original. Unless `needsAll`, what cannot be read now is passed over. */
async function filesNamed(
  name: string,
  stores: readonly Store[],
  needsAll: boolean,
  scope: Scope,
): Promise<NamedFile[]> {
  const directory = await MergedDirectory.top(stores, scope)
  for (const { name, error } of needsAll ? directory.errors.values() : []) requireAnswer(name, failureOf(error))
  return mapLimited((await directory.take(name)) as StoredFile[], PARALLEL_PROBES, async (file) => {
    if (markedId(file)) return file
    const source = sourceOf(file)
    const { label, failure } = await labelAtEnds(source, scope)
    if (needsAll) requireAnswer(source.name, failure)
    return { ...file, layout: label?.layout }
  })
}

/** Fails if a marker has appeared since `known` were found, as another run is then replacing the set. */
function refuseConcurrentRun(name: string, id: string, known: readonly NamedFile[], found: readonly NamedFile[]): void {
  const expected = [id, ...markedIn(known)]
  if (markedIn(found).some((marked) => !expected.includes(marked)))
    throw new ArrayCodeError('ERR_BUSY', `another run is replacing the set of ${quote(name)}`)
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  fresh: EncodeJob,
  input: Input,
  { stores: given, name, force, known: listed, access }: Destination,
  scope: Scope,
): Promise<StoredSet> {
  await loadChecksum()
  const stores = await scope.race(canonicalStores(given))
  const lookIn = (places: readonly Store[], needsAll: boolean): Promise<NamedFile[]> =>
    scope.race(filesNamed(name, [...new Set(places)], needsAll, scope))
  const known = listed ?? (force ? await lookIn(stores, fresh.minShards === undefined) : [])
  const replaced = known.flatMap(({ layout }) => layout ?? [])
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
  const liveStores = (): Store[] => outputs.live.map(({ index }) => files[index].store)

  return outputs.guard(async () => {
    const plans = await scope.race(
      Promise.allSettled(files.map(({ store, fileName }) => store.plan(fileName, options, scope))),
    )
    for (const [index, plan] of plans.entries()) {
      if (plan.status === 'fulfilled') outputs.add({ index, output: plan.value })
      else outputs.fail(index, plan.reason)
    }
    await outputs.each(({ output }) => output.open())
    const length = await runEncoding(job, input, outputs)

    const occupants = outputs.live.filter(({ output }) => output.replaces).map(({ index }) => files[index])
    const findReplaced = async (): Promise<Replaced> => {
      const found = await lookIn(liveStores(), true)
      refuseConcurrentRun(name, layout.id, known, found)
      const others = found.filter(({ fileName }) => fileName !== markerName(stem, layout.id))
      const { shards, leftOver } = replacedAmong(others, occupants)
      // A set of fewer shards may leave places unused. Their old shards are in nobody's way, and go last.
      const unused = stores.filter((store) => !files.some((file) => file.store === store))
      const rest = replacedAmong(await lookIn(unused, false), [])
      return { shards, leftOver: [...leftOver, ...rest.shards, ...rest.leftOver] }
    }
    const isReplacing = known.length + occupants.length > 0
    await publishSet(outputs, { id: layout.id, stem, files }, isReplacing ? findReplaced : undefined)

    const written = outputs.live.map(({ index }) => ({ index, store: files[index].store }))
    const paths = files.map(({ fileName }, index) => given[index % given.length].source(fileName).name)
    const holding = known.map(({ store }) => store)
    const filled = layout.version ? emptyPlaceWarnings(liveStores(), holding) : []
    return {
      ...setInfo(layout, length),
      paths,
      failed: outputs.failed,
      warnings: [...filled, ...(await crowding(layout.params, written, stores))],
    }
  })
}
