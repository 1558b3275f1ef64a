import { range } from '../basics/numbers.js'
import type { Scope } from '../basics/scope.js'
import { allEnded } from '../basics/tasks.js'
import { loadChecksum } from '../format/checksum.js'
import { shardCount, shardFileSize } from '../format/framing.js'
import { shardFileName } from '../format/names.js'
import type { Access, Draft, Staged, Store } from '../stores/types.js'
import { crowding, unify } from './crowding.js'
import { type EncodeJob, outputsFor, runEncoding } from './encode.js'
import { setInfo } from './facts.js'
import { encodeWhole } from './in-memory.js'
import type { Input } from './input.js'
import { publishSet } from './publish.js'
import { findReplaced, type StoredFile } from './replaced.js'
import type { EncodeResult, Warning } from './types.js'

export interface Destination {
  /** Shard i goes to store i modulo their number. */
  readonly stores: readonly Store[]
  readonly stem: string
  readonly force: boolean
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
 * `storeSet` for a small input and free names, in stores that take files at once. It is done with `bytes` when it
 * returns. Gives `undefined`, and leaves nothing behind, if the usual way has to be taken.
 */
export async function storeSmallSet(
  job: EncodeJob,
  bytes: Uint8Array,
  { stores, stem, access }: Required<Omit<Destination, 'force'>>,
): Promise<StoredSet | undefined> {
  const { framing } = job
  const files = filesFor(stores, stem, shardCount(framing.params))
  const steps = encodeWhole(job, bytes)
  let step = steps.next()
  while (!step.done) step = steps.next()
  const shards = step.value
  const staged: Staged[] = []
  const stage = ({ store, fileName }: StoredFile, index: number): boolean => {
    const file = store.stageAtOnce?.(fileName, shards[index], access)
    return file !== undefined && staged.push(file) > 0
  }
  const syncAll = (): Promise<boolean> => allEnded(stores.map((store) => store.sync())).then(Boolean, () => false)
  if (!files.every(stage) || !staged.every((file) => file.publish()) || !(await syncAll())) {
    for (const file of staged) file.undo()
    return undefined
  }
  return {
    ...setInfo(framing, bytes.length),
    paths: files.map(({ store, fileName }) => store.source(fileName).name),
    failed: [],
    warnings: await crowding(
      framing.params,
      files.map(({ store }, index) => ({ store, index })),
      stores,
    ),
  }
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  job: EncodeJob,
  input: Input,
  { stores: given, stem, force, access }: Destination,
  scope: Scope,
): Promise<StoredSet> {
  const { framing } = job
  const count = shardCount(framing.params)
  const stores = await scope.race(unify(given))
  const files = filesFor(stores, stem, count)
  const options = {
    replace: force,
    access,
    size: job.size === undefined ? undefined : shardFileSize(framing, job.size),
  }
  const outputs = outputsFor<Draft>(job, scope)

  return outputs.guard(async () => {
    await loadChecksum()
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
    const reachable = [...new Set(outputs.live.map(({ index }) => files[index].store))]
    const names = files.map(({ fileName }) => fileName)
    const replaced = force
      ? await scope.race(findReplaced(reachable, stem, names, occupants, scope))
      : { shards: [], litter: [] }
    await publishSet(outputs, { id: framing.id, stem, files }, replaced)

    const written = outputs.live.map(({ index }) => ({ index, store: files[index].store }))
    const paths = files.map(({ fileName }, index) => given[index % given.length].source(fileName).name)
    return {
      ...setInfo(framing, length),
      paths,
      failed: outputs.failed,
      warnings: await crowding(framing.params, written, stores),
    }
  })
}
