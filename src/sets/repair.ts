import { allEnded } from '../basics/tasks.js'
import { shardFileSize } from '../format/framing.js'
import { stemOf } from '../format/names.js'
import { failureOf, ioError } from '../stores/failure.js'
import type { Access, Draft, Source, Store } from '../stores/types.js'
import { crowding, unify } from './crowding.js'
import { byIndex, type Member, missingFrom } from './groups.js'
import { type OpenSet, requireEnoughShards } from './open.js'
import { Outputs } from './outputs.js'
import { emptiest, formerStore, Namer, type Placed, type Target } from './placement.js'
import type { Reading } from './reading.js'
import { rebuildShards } from './rebuild.js'
import type { RebuildOptions, Warning } from './types.js'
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
  warnings: Warning[]
}

interface Planned extends Target {
  readonly output: Draft
  /** The damaged file that it replaces. */
  readonly member?: Member
}

/** The owner of the other shards, and no wider a mode than any of them has. */
export async function accessOf({ roster }: OpenSet): Promise<Access | undefined> {
  const all = await Promise.all(roster.members.map(({ source }) => source.access?.()))
  const [first, ...others] = all.filter((access) => access !== undefined)
  return first && { ...first, mode: others.reduce((mode, other) => mode & other.mode, first.mode) }
}

/** Mends one set in its stores. A store that refuses to be written is left for another. */
class Repair {
  private readonly refusals = new Map<Store, unknown>()
  private readonly placed: Placed[] = []
  private readonly written: Planned[] = []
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
    for (const { source, state, reason } of set.roster.skipped()) {
      const store = state === 'unavailable' && job.searched.find(({ name }) => name === source)
      if (store) this.refusals.set(one(store), ioError('list', source, reason))
    }
  }

  async run(): Promise<Repaired> {
    const { set, job } = this
    const { good, hurt } = await this.examine()
    const isServed = (index: number): boolean => [...good, ...this.written].some((shard) => shard.index === index)
    const wanted = [...new Set([...missingFrom(set.roster), ...set.roster.members.map(({ index }) => index)])]
    // A file may refuse to be replaced only at the very end. Its shard is then built again, for another place.
    for (let inPlace = hurt; ; inPlace = []) {
      const absent = wanted.filter((index) => !isServed(index)).sort((a, b) => a - b)
      if (absent.length + inPlace.length === 0) break
      await this.round(inPlace, absent)
    }
    const { members } = set.roster
    const repaired = this.written.sort(byIndex).map(({ index, store, fileName, member }) => ({
      index,
      path: member?.source.name ?? store.source(fileName).name,
    }))
    // Where all shards are on servers, the new files are only waiting to be uploaded.
    const added = members.some(({ source }) => source.store) ? this.written : []
    const shards = [...members.map(({ index, source: { store, host } }) => ({ index, store, host })), ...added]
    return { repaired, warnings: await crowding(set.framing.params, shards, job.searched) }
  }

  private async examine(): Promise<{ good: readonly Member[]; hurt: readonly Member[] }> {
    const { set, reading, job } = this
    await requireEnoughShards(set, reading)
    if (job.missingOnly) return { good: [...set.roster.members], hurt: [] }
    const verification = await verifySet(set, reading, job.onProgress)
    const { report, members } = verification
    if (report.status === 'unrecoverable' || report.status === 'unknown') throw lossError(report)
    return {
      good: members.filter((_, i) => report.shards[i].damage.length === 0),
      hurt: members.filter((member) => isHurt(verification, reading, member) && this.mayReplace(member)),
    }
  }

  private mayReplace({ source, isDisplaced, size }: Member): boolean {
    const isShard = !isDisplaced || stemOf(source.fileName ?? '') !== undefined || size <= this.shardSize + MAX_INSERTED
    return source.store !== undefined && isShard
  }

  private async round(inPlace: readonly Member[], absent: readonly number[]): Promise<void> {
    const { set, reading } = this
    const planned: Planned[] = []
    const outputs = new Outputs<Draft>(reading.scope)
    const keep = (draft: Planned | undefined): void => {
      if (!draft) return
      planned.push(draft)
      outputs.add(draft)
    }
    await outputs.guard(async () => {
      for (const member of inPlace) keep(await this.planInPlace(member))
      const access = await accessOf(set)
      for (const index of absent)
        if (!planned.some((draft) => draft.index === index)) keep(await this.planNew(index, access))
      await rebuildShards(set, reading, outputs, this.job)
      // Windows does not replace a file that is open.
      await set.roster.survey.close()
      reading.scope.check()
      await allEnded(planned.map((draft) => this.publish(draft)))
    })
  }

  private async publish(draft: Planned): Promise<void> {
    try {
      await draft.output.publish()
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

  private async planInPlace(member: Member): Promise<Planned | undefined> {
    const { store, fileName, access } = member.source as Source & { store: Store; fileName: string }
    const target = { index: member.index, store: this.one(store), fileName, replace: true, member }
    return this.open(target, (await access?.()) ?? (await accessOf(this.set)))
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

/** Rewrites damaged shards where they are, and rebuilds missing ones. No file changes unless all can be rebuilt. */
export async function repairSet(set: OpenSet, reading: Reading, job: RepairJob): Promise<Repaired> {
  const origins = set.roster.survey.candidates.map(({ origin }) => origin as Partial<Source>)
  const stores = [...new Set([...(job.chosen ?? []), ...job.searched, ...origins.flatMap(({ store }) => store ?? [])])]
  const unified = await reading.scope.race(unify(stores))
  return new Repair(set, reading, job, (store) => unified[stores.indexOf(store)] ?? store).run()
}
