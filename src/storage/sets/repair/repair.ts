// Repairs a set in its stores: verifies it, rebuilds what is damaged or missing, and clears older versions.
import { allEnded } from '../../basics/tasks.js'
import { shardFileSize } from '../../format/layout.js'
import { stemOf } from '../../format/names.js'
import { failureOf } from '../../stores/failure.js'
import type { Access, PendingFile, Source, Store } from '../../stores/types.js'
import { accessOf } from '../discover/access.js'
import { byIndex, locationsOf, missingFrom, type ShardFile } from '../discover/grouping.js'
import { lockedStem } from '../discover/markers.js'
import { type OpenSet, requireEnoughShards } from '../discover/open.js'
import { canonicalStores, crowding, emptyPlaceWarnings, type ShardLocation } from '../places.js'
import type { ReadContext } from '../read-context.js'
import type { RebuildOptions, Warning } from '../types.js'
import { Outputs } from '../write/outputs.js'
import { publishShard } from '../write/publish.js'
import { clearOutdated, filesOf, type Outdated, outdatedFiles, outdatedWarnings } from './outdated.js'
import {
  addToSet,
  copiesToSpread,
  emptiest,
  formerStore,
  type Placed,
  ShardNamer,
  storesHolding,
  type Target,
  unlistedStores,
} from './placement.js'
import { rebuildShards } from './rebuild.js'
import { isDamaged, lossError, verifySet } from './verify.js'

/** A file that is larger than a shard by more than this, and is not named like one, may be an archive that holds it. */
const MAX_INSERTED = 16

interface RepairJob extends RebuildOptions {
  readonly missingOnly: boolean
  readonly force: boolean
  /** The stores that the user chose for new shards. */
  readonly chosen: readonly Store[] | undefined
  /** The stores that were searched, or would have been if they were there. */
  readonly searched: readonly Store[]
  /** For when there is no other. */
  readonly fallback: Store
}

interface Repaired {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  removed: string[]
  warnings: Warning[]
}

interface Planned extends Target {
  fileName: string
  readonly output: PendingFile
  /** The damaged file that it replaces. */
  readonly file?: ShardFile
}

/** If a store denies a write, the shard goes to another. */
class Repair {
  private readonly denials = new Map<Store, unknown>()
  private readonly placed: Placed[] = []
  private readonly written: Planned[] = []
  private readonly removed: string[] = []
  private readonly namer: ShardNamer
  private readonly shardSize: number

  /** `canonical` gives the one object that stands for a store. */
  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
    private readonly job: RepairJob,
    private readonly canonical: (store: Store) => Store,
  ) {
    this.namer = new ShardNamer(set, context, job.force)
    this.shardSize = shardFileSize(set.layout, set.length)
    for (const { index, source } of set.sources.files)
      if (source.store) this.placed.push({ index, store: canonical(source.store) })
    // A shard that is put where nobody can see it repairs nothing.
    for (const [store, error] of unlistedStores(set, job.searched)) this.denials.set(canonical(store), error)
  }

  async run(): Promise<Repaired> {
    const { set, job, written } = this
    const { sources, layout } = set
    const { good, damaged } = await this.examine()
    const holding = storesHolding(set).map(this.canonical)
    await this.rebuild(good, damaged)
    // Where all shards are on servers, the new files are only waiting to be uploaded.
    const isStored = sources.files.some(({ source }) => source.store)
    const shards = (): ShardLocation[] => [...locationsOf(sources.files), ...(isStored ? written : [])]
    let outdated = outdatedFiles(sources)
    if (!job.missingOnly) {
      // A place that has just got missing shards stands in for a lost one, and is to hold what that held.
      const isNew = (store: Store): boolean =>
        !holding.includes(store) && !written.some((shard) => shard.store === store)
      const newPlaces = job.chosen?.map(this.canonical) ?? job.searched.map(this.canonical).filter(isNew)
      if (isStored) await this.spread(shards(), newPlaces)
      outdated = await this.clear(outdated, good)
    }
    const repaired = written.sort(byIndex).map(({ index, store, fileName, file }) => ({
      index,
      path: file && file.source.fileName === fileName ? file.source.name : store.source(fileName).name,
    }))
    // To fill a place is what a repair is for, so only a directory, which may be a bare mount point, gets a warning.
    const filled = isStored ? written.map(({ store }) => store).filter((store) => store.isLocal) : []
    const warnings = [
      ...emptyPlaceWarnings(filled, holding),
      ...outdatedWarnings(outdated, sources),
      ...(await crowding(layout.params, shards(), job.searched)),
    ]
    return { repaired, removed: this.removed, warnings }
  }

  private async rebuild(good: readonly ShardFile[], damaged: readonly ShardFile[]): Promise<void> {
    const { sources } = this.set
    const isServed = (index: number): boolean => [...good, ...this.written].some((shard) => shard.index === index)
    const wanted = [...new Set([...missingFrom(sources), ...sources.files.map(({ index }) => index)])]
    // A file may refuse to be replaced only at the very end. Its shard is then built again, for another place.
    for (let inPlace = damaged; ; inPlace = []) {
      const absent = wanted.filter((index) => !isServed(index)).sort((a, b) => a - b)
      if (absent.length + inPlace.length === 0) break
      await this.round(async (keep, access) => {
        const planned: number[] = []
        for (const file of inPlace) if (keep(await this.planInPlace(file, access))) planned.push(file.index)
        for (const index of absent) if (!planned.includes(index)) keep(await this.planNew(index, access))
      })
    }
  }

  private async spread(shards: readonly ShardLocation[], places: readonly Store[]): Promise<void> {
    const offered = [...new Set(places)].filter((store) => !this.denials.has(store))
    const unified = shards.map((shard) => ({ ...shard, store: shard.store && this.canonical(shard.store) }))
    const copies = offered.length > 0 ? await copiesToSpread(this.set.layout.params, unified, offered) : []
    if (copies.length === 0) return
    await this.round(async (keep, access) => {
      for (const { index, store } of copies)
        keep(
          await this.open({ index, store, fileName: await this.namer.freeName(store, index), replace: false }, access),
        )
    })
  }

  /** Gives those that are still there. */
  private async clear(outdated: readonly Outdated[], good: readonly ShardFile[]): Promise<Outdated[]> {
    await this.set.sources.discovery.close()
    const left = await clearOutdated(outdated, [...filesOf(good), ...this.written], this.namer, this.context.scope)
    const gone = outdated.filter((file) => !left.includes(file) && lockedStem(file.source) === undefined)
    this.removed.push(...gone.map(({ source }) => source.name))
    return left
  }

  private async examine(): Promise<{ good: readonly ShardFile[]; damaged: readonly ShardFile[] }> {
    const { set, context, job } = this
    await requireEnoughShards(set, context)
    if (job.missingOnly) return { good: [...set.sources.files], damaged: [] }
    const verification = await verifySet(set, context, job.onProgress)
    const { report, files } = verification
    set.sources.requireUnreplaced(context)
    if (report.status === 'unrecoverable' || report.status === 'unknown') throw lossError(report, set)
    return {
      good: files.filter((_, i) => report.shards[i].damage.length === 0),
      damaged: files.filter((file) => isDamaged(verification, context, file) && this.mayReplace(file)),
    }
  }

  private mayReplace({ source, isDisplaced, size }: ShardFile): boolean {
    const isShard = !isDisplaced || stemOf(source.fileName ?? '') !== undefined || size <= this.shardSize + MAX_INSERTED
    return source.store !== undefined && isShard
  }

  /** Writes the files that `plan` opens and keeps. */
  private async round(
    plan: (keep: (pending: Planned | undefined) => boolean, access: Access | undefined) => Promise<void>,
  ): Promise<void> {
    const { set, context } = this
    const planned: Planned[] = []
    const outputs = new Outputs<PendingFile>(context.scope)
    const keep = (pending: Planned | undefined): boolean => {
      if (pending) outputs.add(pending)
      return pending !== undefined && planned.push(pending) > 0
    }
    await outputs.guard(async () => {
      await plan(keep, await accessOf(set))
      await rebuildShards(set, context, outputs, this.job)
      // Windows does not replace a file that is open.
      await set.sources.discovery.close()
      context.scope.check()
      // A removal or a replacement takes all files, so one that has answered tells of it.
      const witness = filesOf(set.sources.files.filter(({ source }) => !context.givenUp(source))).slice(0, 1)
      await addToSet(set, witness, planned, context.scope, () => allEnded(planned.map((file) => this.publish(file))))
    })
  }

  private async publish(pending: Planned): Promise<void> {
    try {
      await publishShard(pending, pending, this.set.layout.id, this.context.scope)
    } catch (error) {
      if (!failureOf(error).isDenied) throw error
      if (!pending.file) this.denials.set(pending.store, error)
      return pending.output.discard(error)
    }
    await pending.store.sync()
    this.written.push(pending)
  }

  /** Gives `undefined` if the store denies the write. */
  private async open(target: Target & Pick<Planned, 'file'>, access: Access | undefined): Promise<Planned | undefined> {
    const { store, fileName, replace } = target
    let output: PendingFile | undefined
    try {
      output = await store.plan(fileName, { replace, access, size: this.shardSize }, this.context.scope)
      await output.open()
      return { ...target, output }
    } catch (error) {
      await output?.discard(error)
      if (!failureOf(error).isDenied) throw error
      // A damaged file may be behind a link, and then a denial says nothing of the store.
      if (!target.file) this.denials.set(store, error)
      return undefined
    }
  }

  private async planInPlace(file: ShardFile, usual: Access | undefined): Promise<Planned | undefined> {
    const { store, fileName, access } = file.source as Source & { store: Store; fileName: string }
    const target = { index: file.index, store: this.canonical(store), fileName, replace: true, file }
    return this.open(target, (await access?.()) ?? usual)
  }

  private async planNew(index: number, access: Access | undefined): Promise<Planned> {
    const { chosen, searched, fallback } = this.job
    const known = [...new Set([...searched.map(this.canonical), ...this.placed.map(({ store }) => store)])]
    const offered = chosen?.map(this.canonical) ?? (known.length > 0 ? known : [fallback])
    const former = (await this.namer.formerFiles(index)).map((file) => ({ ...file, store: this.canonical(file.store) }))
    for (;;) {
      const stores = offered.filter((store) => !this.denials.has(store))
      const usable = former.filter(({ store }) => !this.denials.has(store))
      const usual = chosen ? undefined : (usable[0]?.store ?? formerStore(index, known.length, this.placed))
      const store = usual && !this.denials.has(usual) ? usual : emptiest(index, stores, this.placed)
      if (!store) throw this.denials.get(offered[0])
      const own = usable.find((file) => file.store === store)
      const fileName =
        own?.fileName ?? (await this.namer.freeName(store, index).catch((error) => void this.denials.set(store, error)))
      const pending = fileName && (await this.open({ index, store, fileName, replace: own !== undefined }, access))
      if (!pending) continue
      this.placed.push({ index, store })
      return pending
    }
  }
}

/** Rewrites damaged shards in place, rebuilds missing ones, spreads a crowded set, and clears older versions. */
export async function repairSet(set: OpenSet, context: ReadContext, job: RepairJob): Promise<Repaired> {
  const origins = set.sources.discovery.candidates.map(({ origin }) => origin as Partial<Source>)
  const stores = [...new Set([...(job.chosen ?? []), ...job.searched, ...origins.flatMap(({ store }) => store ?? [])])]
  const unified = await context.scope.race(canonicalStores(stores))
  return new Repair(set, context, job, (store) => unified[stores.indexOf(store)] ?? store).run()
}
