// Chooses the store and the name for a shard that is rebuilt or copied.
import type { CodeParams } from '../../../core/base/options/types.js'
import type { Scope } from '../../basics/scope.js'
import { MAGIC } from '../../format/label.js'
import { shardCount, shardFileSize } from '../../format/layout.js'
import { byteLength, fileNameWithId, MAX_FILE_NAME_BYTES, shardFileName, stemFor, stemOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import { busy, ioError } from '../../stores/failure.js'
import type { Source, Store } from '../../stores/types.js'
import { type Candidate, isListable } from '../discover/discovery.js'
import { originalName } from '../discover/markers.js'
import type { StoredFile } from '../discover/merged-directory.js'
import type { OpenSet } from '../discover/open.js'
import { labelAtEnds, type Probe, peek } from '../discover/probe.js'
import { crowdedPlaces, placeName, type ShardLocation } from '../places.js'
import type { ReadContext } from '../read-context.js'
import { shortId } from '../reports.js'
import { withLocks } from '../write/locks.js'
import { storesOf } from '../write/publish.js'

export interface Placed {
  readonly index: number
  readonly store: Store
}

export interface Target extends Placed, StoredFile {
  readonly replace: boolean
}

/** New shards are named after the files or URLs of the others. A name inside counts only if those bear it out. */
function commonStem({ sources, layout }: Pick<OpenSet, 'sources' | 'layout'>): string {
  const names = sources.files.flatMap(({ source: { fileName = '', store } }) => {
    const isUsable = store !== undefined || (!/[/\\\0]/.test(fileName) && byteLength(fileName) <= MAX_FILE_NAME_BYTES)
    return (isUsable && originalName(fileName, layout)) || []
  })
  const uses = (name: string): number => names.filter((other) => other === name).length
  const [name] = [...names].sort((a, b) => uses(b) - uses(a))
  return name === undefined ? shortId(layout.id) : stemFor(name, shardCount(layout.params))
}

/** The store with the fewest shards. Among equals, the one whose turn it would be in a round-robin. */
export function emptiest(index: number, stores: readonly Store[], placed: readonly Placed[]): Store {
  const load = (store: Store): number => placed.filter((shard) => shard.store === store).length
  return [stores[index % stores.length], ...stores].sort((a, b) => load(a) - load(b))[0]
}

/** Where a shard was, if the others still show the encoder's round-robin over `count` stores. */
export function formerStore(index: number, count: number, placed: readonly Placed[]): Store | undefined {
  const isSameTurn = (a: number, b: number): boolean => a % count === b % count
  const isRoundRobin = placed.every((a) => placed.every((b) => isSameTurn(a.index, b.index) === (a.store === b.store)))
  return isRoundRobin ? placed.find((shard) => isSameTurn(shard.index, index))?.store : undefined
}

/** The stores that hold a file of the set or of another version of it, or the remains of one. */
export function storesHolding({ sources, layout }: OpenSet): Store[] {
  const stem = commonStem({ sources, layout })
  const isRelated = ({ origin, probe }: Candidate): boolean =>
    probe?.failure?.kind !== 'absent' &&
    (stemOf((origin as Source).fileName ?? '') === stem ||
      (probe?.labels ?? []).some((label) => supersedes(layout, label.layout)))
  const origins = [
    ...sources.files.map(({ source }) => source),
    ...sources.strays.filter(isRelated).map(({ origin }) => origin),
  ]
  return origins.flatMap(({ store }) => store ?? [])
}

/** The stores that could not be listed, each with the error for whoever would write there. */
export function unlistedStores({ sources }: OpenSet, stores: readonly Store[]): Map<Store, unknown> {
  const unlisted = new Map<Store, unknown>()
  for (const { origin, failure } of sources.strays) {
    const store = isListable(origin) && (origin.store ?? stores.find(({ name }) => name === origin.name))
    if (store && failure?.kind === 'unavailable') unlisted.set(store, ioError('list', origin.name, failure.reason))
  }
  return unlisted
}

/** Whether a file has become a shard of another set since it was read, through another run. */
async function isReplaced(
  { store, fileName }: StoredFile,
  { sources, layout }: OpenSet,
  scope: Scope,
): Promise<boolean> {
  const id = (await labelAtEnds(store.source(fileName), scope)).label?.layout.id
  const wasSeen = ({ source, labels, displaced }: Probe): boolean =>
    source.fileName === fileName && [...labels, ...displaced].some((label) => label.layout.id === id)
  return id !== undefined && id !== layout.id && !sources.discovery.probes.some(wasSeen)
}

/**
 * Lets `publish` add shards to a set, under the locks beside `witnesses`, which are files of that set. So no shard
 * appears after the set has been removed, replaced, or taken back by a run that failed.
 * @throws `ERR_BUSY` if that has happened already.
 */
export function addToSet(
  set: OpenSet,
  witnesses: readonly StoredFile[],
  targets: readonly Target[],
  scope: Scope,
  publish: () => Promise<unknown>,
): Promise<void> {
  const name = commonStem(set)
  const isGone = async ({ store, fileName }: StoredFile): Promise<boolean> =>
    !(await store.has(fileName, scope).catch(() => true))
  return withLocks(storesOf(witnesses), name, scope, true, async () => {
    const mayBeReplaced = [...witnesses.slice(0, 1), ...targets.filter(({ replace }) => replace)]
    const changes = [...witnesses.map(isGone), ...mayBeReplaced.map((file) => isReplaced(file, set, scope))]
    if ((await scope.race(Promise.all(changes))).includes(true)) throw busy('has replaced or removed shards of', name)
    await publish()
  })
}

/** Gives new shard files their names. */
export class ShardNamer {
  private readonly stem: string
  private readonly count: number

  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
    private readonly force: boolean,
  ) {
    this.stem = commonStem(set)
    this.count = shardCount(set.layout.params)
  }

  /** Whether it is a name that `freeName` gives when the usual one is taken. */
  hasId(fileName: string): boolean {
    return fileName.includes(`.${shortId(this.set.layout.id)}`)
  }

  usualName(index: number): string {
    return shardFileName(this.stem, index, this.count)
  }

  /** The files that have a shard's usual name and may give it up, being gone or damaged past recognition. */
  async formerFiles(index: number): Promise<StoredFile[]> {
    const fileName = this.usualName(index)
    const files: StoredFile[] = []
    for (const stray of this.set.sources.strays) {
      const { store, fileName: name } = stray.origin as Partial<Source>
      if (store && name === fileName && (await this.mayOverwrite(stray, { store, fileName })))
        files.push({ store, fileName })
    }
    return files
  }

  /** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
  async freeName(store: Store, index: number): Promise<string> {
    for (let attempt = 0, name = this.usualName(index); ; ) {
      if (!(await store.has(name, this.context.scope))) return name
      name = fileNameWithId(this.stem, index, this.count, this.set.layout.id, ++attempt)
    }
  }

  private async mayOverwrite({ probe, failure }: Candidate, { store, fileName }: StoredFile): Promise<boolean> {
    if (!probe || probe.labels.length > 0 || probe.labelError) return false
    if (!this.force && probe.displaced.some(({ layout }) => layout.id !== this.set.layout.id)) return false
    if (failure?.kind === 'absent') return !(await store.has(fileName, this.context.scope).catch(() => true))
    if (failure && failure.kind !== 'damaged') return false
    if (this.force || probe.size === shardFileSize(this.set.layout, this.set.length)) return true
    // What is left of a shard starts like one, as far as it goes.
    const start = await peek(this.context, probe, 0, MAGIC.length)
    return start?.every((byte, i) => byte === MAGIC[i]) ?? false
  }
}

/** The fewest copies into `offered` that leave no place crowded, as far as those can help. */
export async function copiesToSpread(
  params: CodeParams,
  shards: readonly ShardLocation[],
  offered: readonly Store[],
): Promise<Placed[]> {
  const placed = shards.filter((shard): shard is Placed => shard.store !== undefined)
  const copies: Placed[] = []
  for (const { name, only, left } of await crowdedPlaces(params, shards, offered)) {
    const others = offered.filter((store) => placeName(store) !== name)
    for (const index of others.length > 0 ? only.slice(left - params.dataShards) : [])
      copies.push({ index, store: emptiest(index, others, [...placed, ...copies]) })
  }
  return copies
}
