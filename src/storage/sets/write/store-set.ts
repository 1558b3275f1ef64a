import { range } from '../../../core/basics/numbers.js'
import type { Scope } from '../../../core/basics/scope.js'
import { allEnded } from '../../../core/basics/tasks.js'
import { quote } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { loadChecksum } from '../../format/checksum.js'
import { shardCount, shardFileSize } from '../../format/layout.js'
import { shardFileName, stemFor } from '../../format/names.js'
import type { Access, PendingFile, Staged, Store } from '../../stores/types.js'
import { markerName } from '../discover/markers.js'
import { canonicalStores, crowding } from '../places.js'
import { encodeWhole } from '../read/in-memory.js'
import { setInfo } from '../reports.js'
import type { EncodeResult, Warning } from '../types.js'
import { emptyPlaceWarnings } from '../warnings.js'
import { type EncodeJob, outputsFor, replacing, runEncoding } from './encode.js'
import type { Input } from './input.js'
import { publishSet } from './publish.js'
import {
  filesNamed,
  holdsShard,
  markedIn,
  type NamedFile,
  type Replaced,
  replacedAmong,
  type StoredFile,
} from './replaced.js'

export interface Destination {
  /** Shard i goes to store i modulo their number. */
  readonly stores: readonly Store[]
  /** Of the original. */
  readonly name: string
  readonly force: boolean
  /** With `force`: what the stores hold under that name, if the caller has looked. */
  readonly known?: readonly NamedFile[]
  readonly access?: Access
}

export interface StoredSet extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
}

const filesFor = (stores: readonly Store[], stem: string, count: number): StoredFile[] =>
  range(count).map((index) => ({ store: stores[index % stores.length], fileName: shardFileName(stem, index, count) }))

/**
 * `storeSet` for a small input and free names, in stores that take files at once. It has copied `bytes` before it
 * first waits. Gives `undefined`, and leaves nothing behind, if the usual way has to be taken.
 */
export async function storeSmallSet(
  job: EncodeJob,
  bytes: Uint8Array,
  { stores, name, access }: Required<Pick<Destination, 'stores' | 'name' | 'access'>>,
  scope: Scope,
): Promise<StoredSet | undefined> {
  const { layout } = job
  const count = shardCount(layout.params)
  const files = filesFor(stores, stemFor(name, count), count)
  const steps = encodeWhole(job, bytes)
  let step = steps.next()
  while (!step.done) step = steps.next()
  const shards = step.value
  const staged: Staged[] = []
  const stage = ({ store, fileName }: StoredFile, index: number): boolean => {
    const file = store.stageSync?.(fileName, shards[index], access)
    return file !== undefined && staged.push(file) > 0
  }
  const inEach = (step: (store: Store) => Promise<void> | undefined): Promise<boolean> =>
    allEnded(stores.slice(0, count).map(async (store) => step(store))).then(Boolean, () => false)
  const publishAll = async (): Promise<boolean> => {
    for (const [index, file] of staged.entries()) {
      if (file.publish()) continue
      file.undo()
      if (!(await holdsShard(files[index], layout.id, index, scope).catch(() => false))) return false
    }
    return inEach((store) => store.sync())
  }
  if (!(await inEach((store) => store.make?.(access))) || !files.every(stage) || !(await publishAll())) {
    for (const file of staged) file.undo()
    return undefined
  }
  return {
    ...setInfo(layout, bytes.length),
    paths: files.map(({ store, fileName }) => store.source(fileName).name),
    failed: [],
    warnings: await crowding(
      layout.params,
      files.map(({ store }, index) => ({ store, index })),
      stores,
    ),
  }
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
  const job =
    known.length > 0
      ? replacing(
          fresh,
          known.flatMap(({ layout }) => layout ?? []),
        )
      : fresh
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
      const own = markerName(stem, layout.id)
      return replacedAmong(
        found.filter(({ fileName }) => fileName !== own),
        occupants,
      )
    }
    await publishSet(
      outputs,
      { id: layout.id, stem, files },
      known.length + occupants.length > 0 ? findReplaced : undefined,
    )

    const written = outputs.live.map(({ index }) => ({ index, store: files[index].store }))
    const paths = files.map(({ fileName }, index) => given[index % given.length].source(fileName).name)
    const filled = layout.version
      ? emptyPlaceWarnings(
          liveStores(),
          known.map(({ store }) => store),
        )
      : []
    return {
      ...setInfo(layout, length),
      paths,
      failed: outputs.failed,
      warnings: [...filled, ...(await crowding(layout.params, written, stores))],
    }
  })
}
