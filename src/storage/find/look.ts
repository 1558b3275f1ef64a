// A look at some places: lists them and probes their files, all in parallel. Slow ones may answer after the call that asked.
import pLimit, { type LimitFunction } from 'p-limit'
import { now } from '../../core/base/basics/clock.js'
import { lockedStem, markedId } from '../format/hidden-names.js'
import type { SetLayout } from '../format/layout.js'
import { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import { LAG, noteFailure, SLOW_MARGIN, troubleOf } from '../stores/health.js'
import type { Listable, Source } from '../stores/store.js'
import { isFailure, ReadContext } from './context.js'
import { firstLabel, newProbe, type Probe, probeEnd, probeStart } from './probe.js'

/** Enough that all shards of the widest set are asked at once, however many of them hang. */
const PARALLEL_PROBES = 256
/** Among more files than this, small ones are not kept in memory. */
const MAX_KEPT_FILES = 1024

/** A file, or a place that has to be listed first. */
export type Origin = Source | Listable

/** Stands for a place for as long as it has not been listed. */
export function standInFor(place: Listable, error?: unknown): Source {
  const fail = (): Promise<never> => Promise.reject(error)
  return { name: place.name, store: place.store, place: place.store?.place, health: {}, size: fail, read: fail }
}

export class Look {
  /** In the order given. The files of a place take its position. */
  probes: Probe[] = []
  /** When a file or a place has answered or failed. */
  readonly changes = new Changes()
  /** Looks closer at a file that has answered, as a part of asking it. */
  identify?: (context: ReadContext, probe: Probe) => Promise<void>
  private context = new ReadContext(new Scope())
  private readonly identities = new Set<unknown>()
  private readonly pending = new Set<Probe>()
  /** For the call that waits for answers to throw. */
  private readonly defects: unknown[] = []
  private limit: LimitFunction | undefined

  get bytesRead(): number {
    return this.context.bytesRead
  }

  get isBusy(): boolean {
    return this.pending.size > 0
  }

  /** Asks those that it has not seen yet. They take the position of `place`, if they are its files. */
  add(origins: readonly Origin[], place?: Probe): this {
    const added: Probe[] = []
    for (const origin of origins) {
      const identity = 'list' in origin ? origin : (origin.identity ?? origin)
      if (this.identities.has(identity)) continue
      this.identities.add(identity)
      added.push('list' in origin ? newProbe(standInFor(origin), origin) : newProbe(origin))
    }
    this.probes = place ? this.probes.flatMap((probe) => (probe === place ? added : probe)) : this.probes.concat(added)
    // The name of a marker or a lock says all.
    for (const probe of added) if (!markedId(probe.source) && !lockedStem(probe.source)) this.ask(probe, 'start')
    return this
  }

  ask(probe: Probe, part: 'start' | 'end'): void {
    if (probe.isPending) return
    // What has failed before is worth asking again, and a context would remember.
    const context = probe.answeredAt > 0 ? new ReadContext(this.context.scope) : this.context
    const { scope } = context
    probe.isPending = true
    this.pending.add(probe)
    const work = async (): Promise<void> => {
      try {
        await this.listOrProbe(context, probe, part)
      } catch (error) {
        if (!scope.isStopped) this.defects.push(error)
      }
      if (context !== this.context && !scope.isStopped) this.context.bytesRead += context.bytesRead
      if (!scope.isStopped) this.finish(probe)
    }
    if (this.pending.size <= PARALLEL_PROBES) return void work()
    this.limit ??= pLimit(PARALLEL_PROBES)
    void this.limit(work)
  }

  /**
   * Waits for the answers of `awaited`, or of all, until they lag by `maxLag`. A reader gives `suffices`: it goes on only
   * if the rest are enough, but then after a moment if the late ones are known to be slow or down.
   */
  async settle(
    scope: Scope,
    maxLag: number = Infinity,
    suffices?: () => boolean,
    awaited?: readonly Probe[],
  ): Promise<this> {
    const late = (): Probe[] => awaited?.filter(({ isPending }) => isPending) ?? [...this.pending]
    const isWaiting = (): boolean => this.defects.length === 0 && (awaited ? late().length > 0 : this.isBusy)
    const isKnownLate = (): boolean =>
      suffices !== undefined && this.pending.size < PARALLEL_PROBES && late().every(({ source }) => troubleOf(source))
    for (let isLagging = false; isWaiting(); ) {
      if (isLagging && (suffices?.() ?? true)) {
        for (const { source } of late()) noteFailure(source, LAG)
        break
      }
      const patience: number =
        isLagging || maxLag === Infinity ? Infinity : isKnownLate() ? Math.min(maxLag, SLOW_MARGIN) : maxLag
      isLagging = !(await this.changes.next(scope, patience))
    }
    if (this.defects.length > 0) throw this.defects.splice(0)[0]
    return this
  }

  /** Looks at the ends of the files that it has not looked at there, and waits as `settle` does. */
  readEnds(
    scope: Scope,
    maxLag?: number,
    suffices?: () => boolean,
    which: readonly Probe[] = this.endsUnseen,
  ): Promise<this> {
    for (const probe of which) this.ask(probe, 'end')
    return this.settle(scope, maxLag, suffices, which.length > 0 ? which : undefined)
  }

  get endsUnseen(): Probe[] {
    return this.probes.filter(({ isEndSeen, isPending, size }) => size > 0 && !isEndSeen && !isPending)
  }

  /** Gives up what is under way. It can ask again later. */
  stop(): void {
    if (!this.isBusy) return
    this.context.scope.stop()
    this.context = Object.assign(new ReadContext(new Scope()), { bytesRead: this.bytesRead })
    for (const probe of this.pending) {
      probe.failure ??= LAG
      this.finish(probe)
    }
  }

  private finish(probe: Probe): void {
    probe.isPending = false
    probe.answeredAt = now()
    this.pending.delete(probe)
    this.changes.notify()
  }

  private async listOrProbe(context: ReadContext, probe: Probe, part: 'start' | 'end'): Promise<void> {
    const { place, source } = probe
    if (place) {
      const files = await context.attempt(source, 'list', 0, () => place.list(context.scope))
      context.scope.check()
      // A listing that fails says nothing of any shard's bytes.
      if (isFailure(files)) probe.failure = files.kind === 'damaged' ? { ...files, kind: 'unavailable' } : files
      else this.add(files, probe)
      return
    }
    await (part === 'end' ? probeEnd(context, probe) : probeStart(context, probe, this.identities.size === 1))
    if (this.probes.length > MAX_KEPT_FILES) probe.content = undefined
    if (this.identify) await this.identify(context, probe)
  }
}

/** Stops the look if `work` fails. */
export async function stoppingOnError<T>(look: Look, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (error) {
    look.stop()
    throw error
  }
}

/** Asks all origins, and waits for them, or for as long as any answers within `patience`. */
export async function lookAt(
  origins: readonly Origin[],
  scope: Scope,
  patience?: number,
  look: Look = new Look(),
): Promise<Look> {
  try {
    return await look.add(origins).settle(scope, patience)
  } finally {
    look.stop()
  }
}

/** What each file says that it is of. */
export const layoutsIn = ({ probes }: Look): SetLayout[] => probes.flatMap((probe) => firstLabel(probe)?.layout ?? [])
