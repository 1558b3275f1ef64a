import { allEnded } from '../../../core/basics/tasks.js'
import { shardFileSize } from '../../format/layout.js'
import { stemOf } from '../../format/names.js'
import { failureOf } from '../../stores/failure.js'
import type { Access, Draft, Source, Store } from '../../stores/types.js'
import { accessOf } from '../discover/access.js'
import { byIndex, type Member, missingFrom } from '../discover/grouping.js'
import { type OpenSet, requireEnoughShards } from '../discover/open.js'
import { type Outdated, outdatedFiles } from '../discover/versions.js'
import { crowding, unify, type Whereabouts, whereaboutsOf } from '../places.js'
import type { Reading } from '../read-context.js'
import type { RebuildOptions, Warning } from '../types.js'
import { emptyPlaceWarnings, outdatedWarnings } from '../warnings.js'
import { Outputs } from '../write/outputs.js'
import { publishShard } from '../write/publish.js'
import { clearOutdated, filesOf } from './outdated.js'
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
import { rebuildShards } from './rebuild.js'
import { copiesToSpread } from './spread.js'
import { isHurt, lossError, verifySet } from './verify.js'

/** A file that is larger than a shard by more than this, and is not named like one, may be an archive that holds it. */
const MAX_INSERTED = 16

export interface RepairJob extends RebuildOptions {
  readonly missingOnly: boolean
  readonly force: boolean
  /** The stores that the user chose for new shards. */
  readonly chosen: readonly Store[] | undefined
  /** The stores that were searched, or would have been if they were there. */
  readonly searched: readonly Store[]
  /** For when there is no other. */
  readonly fallback: Store
}

export interface Repaired {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  removed: string[]
  warnings: Warning[]
}

interface Planned extends Target {
  fileName: string
  readonly output: Draft
  /** The damaged file that it replaces. */
  readonly member?: Member
}

/** Mends one set in its stores. A store that refuses to be written is left for another. */
class Repair {
  private readonly refusals = new Map<Store, unknown>()
  private readonly placed: Placed[] = []
  private readonly written: Planned[] = []
  private readonly removed: string[] = []
  private readonly namer: Namer
  private readonly shardSize: number

  /** `one` gives the one object that stands for a store. */
  constructor(
    private readonly set: OpenSet,
    private readonly reading: Reading,
    private readonly job: RepairJob,
    private readonly one: (store: Store) => Store,
  ) {
    this.namer = new Namer(set, reading, job.force)
    this.shardSize = shardFileSize(set.framing, set.length)
    for (const { index, source } of set.roster.members)
      if (source.store) this.placed.push({ index, store: one(source.store) })
    // A shard that is put where nobody can see it mends nothing.
    for (const [store, error] of unlistedStores(set, job.searched)) this.refusals.set(one(store), error)
  }

  async run(): Promise<Repaired> {
    const { set, job, written } = this
    const { roster, framing } = set
    const { good, hurt } = await this.examine()
    const holding = storesHolding(set).map(this.one)
    await this.rebuild(good, hurt)
    // Where all shards are on servers, the new files are only waiting to be uploaded.
    const isStored = roster.members.some(({ source }) => source.store)
    const shards = (): Whereabouts[] => [...whereaboutsOf(roster.members), ...(isStored ? written : [])]
    let outdated = outdatedFiles(roster)
    if (!job.missingOnly) {
      // A place that has just got missing shards stands in for a lost one, and is to hold what that held.
      const isNew = (store: Store): boolean =>
        !holding.includes(store) && !written.some((shard) => shard.store === store)
      const newPlaces = job.chosen?.map(this.one) ?? job.searched.map(this.one).filter(isNew)
      if (isStored) await this.spread(shards(), newPlaces)
      outdated = await this.clear(outdated, good)
    }
    const repaired = written.sort(byIndex).map(({ index, store, fileName, member }) => ({
      index,
      path: member && member.source.fileName === fileName ? member.source.name : store.source(fileName).name,
    }))
    // To fill a place is what a repair is for, so only a directory, which may be a bare mount point, gets a warning.
    const filled = isStored ? written.map(({ store }) => store).filter((store) => store.make) : []
    const warnings = [
      ...emptyPlaceWarnings(filled, holding),
      ...outdatedWarnings(outdated, roster),
      ...(await crowding(framing.params, shards(), job.searched)),
    ]
    return { repaired, removed: this.removed, warnings }
  }

  private async rebuild(good: readonly Member[], hurt: readonly Member[]): Promise<void> {
    const { roster } = this.set
    const isServed = (index: number): boolean => [...good, ...this.written].some((shard) => shard.index === index)
    const wanted = [...new Set([...missingFrom(roster), ...roster.members.map(({ index }) => index)])]
    // A file may refuse to be replaced only at the very end. Its shard is then built again, for another place.
    for (let inPlace = hurt; ; inPlace = []) {
      const absent = wanted.filter((index) => !isServed(index)).sort((a, b) => a - b)
      if (absent.length + inPlace.length === 0) break
      await this.round(async (keep, access) => {
        const planned: number[] = []
        for (const member of inPlace) if (keep(await this.planInPlace(member, access))) planned.push(member.index)
        for (const index of absent) if (!planned.includes(index)) keep(await this.planNew(index, access))
      })
    }
  }

  private async spread(shards: readonly Whereabouts[], places: readonly Store[]): Promise<void> {
    const offered = [...new Set(places)].filter((store) => !this.refusals.has(store))
    const unified = shards.map((shard) => ({ ...shard, store: shard.store && this.one(shard.store) }))
    const copies = offered.length > 0 ? await copiesToSpread(this.set.framing.params, unified, offered) : []
    if (copies.length === 0) return
    await this.round(async (keep, access) => {
      for (const { index, store } of copies)
        keep(
          await this.open({ index, store, fileName: await this.namer.freeName(store, index), replace: false }, access),
        )
    })
  }

  /** Gives those that are still there. */
  private async clear(outdated: readonly Outdated[], good: readonly Member[]): Promise<Outdated[]> {
    await this.set.roster.survey.close()
    const left = await clearOutdated(outdated, [...filesOf(good), ...this.written], this.namer, this.reading.scope)
    this.removed.push(...outdated.filter((file) => !left.includes(file)).map(({ source }) => source.name))
    return left
  }

  private async examine(): Promise<{ good: readonly Member[]; hurt: readonly Member[] }> {
    const { set, reading, job } = this
    await requireEnoughShards(set, reading)
    if (job.missingOnly) return { good: [...set.roster.members], hurt: [] }
    const verification = await verifySet(set, reading, job.onProgress)
    const { report, members } = verification
    if (report.status === 'unrecoverable' || report.status === 'unknown') throw lossError(report, set)
    return {
      good: members.filter((_, i) => report.shards[i].damage.length === 0),
      hurt: members.filter((member) => isHurt(verification, reading, member) && this.mayReplace(member)),
    }
  }

  private mayReplace({ source, isDisplaced, size }: Member): boolean {
    const isShard = !isDisplaced || stemOf(source.fileName ?? '') !== undefined || size <= this.shardSize + MAX_INSERTED
    return source.store !== undefined && isShard
  }

  /** Writes the files that `plan` opens and keeps. */
  private async round(
    plan: (keep: (draft: Planned | undefined) => boolean, access: Access | undefined) => Promise<void>,
  ): Promise<void> {
    const { set, reading } = this
    const planned: Planned[] = []
    const outputs = new Outputs<Draft>(reading.scope)
    const keep = (draft: Planned | undefined): boolean => {
      if (draft) outputs.add(draft)
      return draft !== undefined && planned.push(draft) > 0
    }
    await outputs.guard(async () => {
      await plan(keep, await accessOf(set))
      await rebuildShards(set, reading, outputs, this.job)
      // Windows does not replace a file that is open.
      await set.roster.survey.close()
      reading.scope.check()
      await allEnded(planned.map((draft) => this.publish(draft)))
    })
  }

  private async publish(draft: Planned): Promise<void> {
    await requireSameFile(draft, this.set, this.reading)
    try {
      await publishShard(draft, draft, this.set.framing.id, this.reading.scope)
    } catch (error) {
      if (!failureOf(error).isRefusal) throw error
      if (!draft.member) this.refusals.set(draft.store, error)
      return draft.output.discard(error)
    }
    await draft.store.sync()
    this.written.push(draft)
  }

  /** Gives `undefined` if the store refuses. */
  private async open(
    target: Target & Pick<Planned, 'member'>,
    access: Access | undefined,
  ): Promise<Planned | undefined> {
    const { store, fileName, replace } = target
    let output: Draft | undefined
    try {
      output = await store.plan(fileName, { replace, access, size: this.shardSize }, this.reading.scope)
      await output.open()
      return { ...target, output }
    } catch (error) {
      await output?.discard(error)
      if (!failureOf(error).isRefusal) throw error
      // A damaged file may be behind a link, and then its refusal says nothing of the store.
      if (!target.member) this.refusals.set(store, error)
      return undefined
    }
  }

  private async planInPlace(member: Member, usual: Access | undefined): Promise<Planned | undefined> {
    const { store, fileName, access } = member.source as Source & { store: Store; fileName: string }
    const target = { index: member.index, store: this.one(store), fileName, replace: true, member }
    return this.open(target, (await access?.()) ?? usual)
  }

  private async planNew(index: number, access: Access | undefined): Promise<Planned> {
    const { chosen, searched, fallback } = this.job
    const known = [...new Set([...searched.map(this.one), ...this.placed.map(({ store }) => store)])]
    const offered = chosen?.map(this.one) ?? (known.length > 0 ? known : [fallback])
    const former = (await this.namer.formerFiles(index)).map((file) => ({ ...file, store: this.one(file.store) }))
    for (;;) {
      const stores = offered.filter((store) => !this.refusals.has(store))
      const usable = former.filter(({ store }) => !this.refusals.has(store))
      const usual = chosen ? undefined : (usable[0]?.store ?? formerStore(index, known.length, this.placed))
      const store = usual && !this.refusals.has(usual) ? usual : emptiest(index, stores, this.placed)
      if (!store) throw this.refusals.get(offered[0])
      const own = usable.find((file) => file.store === store)
      const fileName =
        own?.fileName ??
        (await this.namer.freeName(store, index).catch((error) => void this.refusals.set(store, error)))
      const draft = fileName && (await this.open({ index, store, fileName, replace: own !== undefined }, access))
      if (!draft) continue
      this.placed.push({ index, store })
      return draft
    }
  }
}

/** Rewrites damaged shards where they are, and rebuilds missing ones, spreads a crowded set, and clears older versions. */
export async function repairSet(set: OpenSet, reading: Reading, job: RepairJob): Promise<Repaired> {
  const origins = set.roster.survey.candidates.map(({ origin }) => origin as Partial<Source>)
  const stores = [...new Set([...(job.chosen ?? []), ...job.searched, ...origins.flatMap(({ store }) => store ?? [])])]
  const unified = await reading.scope.race(unify(stores))
  return new Repair(set, reading, job, (store) => unified[stores.indexOf(store)] ?? store).run()
}
