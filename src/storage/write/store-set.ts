// Encodes an input into shard files in some stores, in place of the set that had their names.
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/internal.js'
import { filesNamed, lockStateIn, lookByName, shardNames } from '../find/by-name.js'
import { Look } from '../find/look.js'
import { setInfo } from '../find/reports.js'
import { versionAfter } from '../format/layout.js'
import { lockName } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { alreadyExists, busy } from '../stores/failure.js'
import { withLocks } from '../stores/lock.js'
import { isAmong, isStored, type StoredFile, sourcesOf, storesOf } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import { nameInRun } from '../stores/tokens.js'
import type { EncodeResult, Warning } from '../types.js'
import { Commit, type PendingShard, type Target } from './commit.js'
import { crowding, emptyPlaceWarnings } from './crowding.js'
import { type EncodeJob, type Input, jobWith, runEncoding } from './encode.js'
import { formerName } from './name-clashes.js'
import { OldVersions } from './old-versions.js'
import { Outputs } from './outputs.js'

const TELLING_SHARDS = 3

export interface Destination {
  /** Shard i goes to store i modulo their number. One object stands for each place. */
  readonly stores: readonly Store[]
  /** Of the original, and the path of that if it is a regular file. */
  readonly name: string
  readonly file?: string
  readonly force: boolean
  /** What the stores hold under that name, if the caller has looked. */
  readonly look?: Look
}

export interface EncodeFileResult extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
  /** Only if the file was unchanged, and its set was kept: the shards that it lacked. */
  repaired?: { index: number; path: string }[]
}

export const filesFor = ({ stores, name }: Pick<Destination, 'stores' | 'name'>, count: number): StoredFile[] =>
  shardNames(name, count).map((fileName, index) => stores[index % stores.length].file(fileName))

/** The names of a set are free while its shards are set aside, but a run without `force` must not take them. */
async function requireFreeNames(
  { stores, name }: Destination,
  files: StoredFile[],
  job: EncodeJob,
  scope: Scope,
): Promise<Look> {
  // A directory tells of a name that is taken when the file is begun. A set that was dealt otherwise shows by its first.
  const likely = [lockName(name), ...files.slice(0, TELLING_SHARDS).map(({ fileName }) => fileName)]
  const places = [...new Set(stores)].map((store) => filesNamed(name, store, likely, [`${files[0].stem}.`, likely[0]]))
  const look = await new Look().at(places, scope, job.stallTimeout)
  const locked = storesOf(sourcesOf(look.probes).filter(({ kind }) => kind === 'lock'))
  const state = await lockStateIn(locked, name, scope)
  if (state === 'held') throw busy('is replacing the set of', name)
  const taken = look.probes.find(({ source, labels }) => isAmong(files, source) || (labels.length > 0 && !source.tag))
  if (taken) throw alreadyExists(taken.source.name)
  if (state === 'free') return look
  const { probes } = await lookByName(name, stores, { locks: { wereAbandoned: true } }, scope)
  if (probes.some(({ source }) => isStored(source) && source.kind !== 'lock'))
    throw new ArrayCodeError('ERR_EXISTS', `${quote(name)} has a set already, whose replacement was cut short`)
  await withLocks(locked, { name }, scope, async (locks) => Object.assign(locks, { hiddenFiles: 'cleared' }))
  return look
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  fresh: EncodeJob,
  input: Input,
  destination: Destination,
  scope: Scope,
): Promise<EncodeFileResult> {
  const { stores, name, force } = destination
  const files = filesFor(destination, fresh.layout.n)
  const search = { count: files.length, patience: fresh.stallTimeout }
  let before = destination.look
  before ??= await (force
    ? lookByName(name, stores, search, scope)
    : requireFreeNames(destination, files, fresh, scope))
  const version = force ? versionAfter(before.layouts) : undefined
  if (version) await formerName(destination.file, name, before.layouts)

  const job = version ? jobWith(fresh, { version }) : fresh
  const { layout } = job
  const outputs = new Outputs<PendingShard>(scope, job)
  const commit = new Commit(outputs, layout, name, files)
  const old = new OldVersions(commit, stores, before)
  const size = job.size === undefined ? undefined : layout.shardSize(job.size)
  async function create({ index, source }: Omit<Target, 'replaces'>): Promise<PendingShard> {
    if (old.silent.has(source.store)) throw old.silent.get(source.store)
    const temporaryName = nameInRun(commit.token, index)
    const options = { replaces: force, access: input.access, size, isExact: job.size === input.size, temporaryName }
    return { index, source, replaces: force, output: await source.store.create(source.fileName, options, scope) }
  }

  const length = await outputs.guard(async () => {
    const targets = files.map((source, index) => ({ index, source }))
    await outputs.open(targets, create)
    const read = await runEncoding(job, input, outputs)
    const isEmptyStream = read === 0 && input.size === undefined && job.size !== 0
    await commit.run(force ? (locks) => old.find({ ...search, locks }, isEmptyStream) : undefined)
    return read
  })

  const filled = version ? emptyPlaceWarnings(commit.stores, storesOf(sourcesOf(before.probes).filter(isStored))) : []
  const warnings = filled.concat(await crowding(layout, outputs.live, stores))
  const paths = files.map((file) => file.name)
  return Object.assign(setInfo(layout, length), { paths, failed: outputs.failed, warnings })
}
