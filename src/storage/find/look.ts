// A look at some places: lists them and probes their files, all in parallel. Slow ones may answer after the call that asked.
import pLimit, { type LimitFunction } from 'p-limit'
import { cancelTimer, idleTimer, type Timer } from '../../basics/timer.js'
import { now } from '../../core/internal.js'
import { MAX_LABEL_SIZE } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import { LAG, noteFailure, SLOW_MARGIN, troubleOf } from '../stores/health.js'
import { type Source, sourcesOf, Unlisted } from '../stores/source.js'
import { isFailure, ReadContext } from './context.js'
import { Probe } from './probe.js'
import type { OpenSet } from './reader.js'

/** Enough that all shards of the widest set are asked at once, however many of them hang. */
const PARALLEL_PROBES = 256
/** Among more files than this, memory counts: small ones are not kept, nor is what is known of other sets. */
export const MANY_FILES = 1024
/** How long a set that nobody uses still waits for its slow sources, and so keeps the process alive. */
const IDLE_TIMEOUT = 5000

export class Look {
  /** In the order given. The files of a place take its position. */
  probes: Probe[] = []
  /** When a file or a place has answered or failed. */
  readonly changes = new Changes()
  context = new ReadContext(new Scope())
  /** The set that was opened. It looks closer at each file that answers from then on. */
  set?: OpenSet
  /** A user holds that set, and may call it again. */
  isHeld = false
  /** While this is set, it takes the files of a place that has many, and they are not asked. */
  overflow?: (readonly Source[])[]
  /** Shards of other sets than the wanted one have been left out. */
  isPartial = false
  private readonly identities = new Set<unknown>()
  private readonly pending = new Set<Probe>()
  /** For the call that waits for answers to throw. */
  private readonly defects: unknown[] = []
  private limit: LimitFunction | undefined
  private users = 0
  private idle: Timer

  get isBusy(): boolean {
    return this.pending.size > 0
  }

  get endsUnseen(): Probe[] {
    return this.probes.filter(({ isEndSeen, isPending, size }) => size > 0 && !isEndSeen && !isPending)
  }

  /** What each file says that it is of. */
  get layouts(): Layout[] {
    return this.probes.flatMap(({ label }) => label?.layout ?? [])
  }

  /** It goes on for as long as any call uses it. */
  useIn(scope: Scope): this {
    this.users++
    cancelTimer(this.idle)
    scope.onStop(() => {
      if (--this.users > 0 || !this.isBusy) return
      if (this.isHeld) this.idle = idleTimer(() => this.stop(), IDLE_TIMEOUT)
      else this.stop()
    })
    return this
  }

  /** Asks those that it has not seen yet. They take the position of `place`, if they are its files. */
  add(sources: readonly Source[], place?: Probe): this {
    const isNew = ({ identity }: Source): boolean => this.identities.size < this.identities.add(identity).size
    const added = sources.filter(isNew).map((source) => new Probe(source))
    this.probes = place ? this.probes.flatMap((probe) => (probe === place ? added : probe)) : this.probes.concat(added)
    for (const probe of added) this.ask(probe, 'start')
    return this
  }

  ask(probe: Probe, part: 'start' | 'end'): void {
    if (probe.isPending || !probe.source.hasContent) return
    // What has failed before is worth asking again, and a context would remember.
    const context = probe.answeredAt > 0 ? new ReadContext(this.context.scope) : this.context
    probe.isPending = true
    this.pending.add(probe)
    if (this.pending.size <= PARALLEL_PROBES) return void this.listOrProbe(context, probe, part)
    this.limit ??= pLimit(PARALLEL_PROBES)
    void this.limit(() => this.listOrProbe(context, probe, part))
  }

  /**
   * Waits for the answers of `awaited`, or of all, until they lag by `maxLag`. A reader gives `suffices`: it goes on only
   * if the rest are enough, but then after a moment if the late ones are known to be slow or down.
   */
  async settle(scope: Scope, maxLag = Infinity, suffices?: () => boolean, awaited?: readonly Probe[]): Promise<this> {
    const late = (): Source[] => sourcesOf(awaited?.filter(({ isPending }) => isPending) ?? [...this.pending])
    const isKnownLate = (): boolean => !!suffices && this.pending.size < PARALLEL_PROBES && late().every(troubleOf)
    // This runs at each answer, so it starts with those that answer last.
    const isAwaiting = (): boolean => (awaited ? !!awaited.findLast(({ isPending }) => isPending) : this.isBusy)
    for (let isLagging = false; this.defects.length === 0 && isAwaiting(); ) {
      if (isLagging && (suffices?.() ?? true)) {
        for (const source of late()) noteFailure(source, LAG)
        break
      }
      const patience = maxLag < Infinity && isKnownLate() ? Math.min(maxLag, SLOW_MARGIN) : maxLag
      isLagging = !(await this.changes.next(scope, isLagging ? Infinity : patience))
    }
    if (this.defects.length > 0) throw this.defects.splice(0)[0]
    return this
  }

  /** Looks at the ends of the files that it has not looked at there, and waits as `settle` does. */
  readEnds(scope: Scope, maxLag?: number, suffices?: () => boolean, which = this.endsUnseen): Promise<this> {
    for (const probe of which) this.ask(probe, 'end')
    return this.settle(scope, maxLag, suffices, which.length > 0 ? which : undefined)
  }

  /** Asks more sources, and waits for them, or for as long as any answers within `patience`. */
  at(sources: readonly Source[], scope: Scope, patience?: number): Promise<this> {
    const settling = this.add(sources).settle(scope, patience)
    return settling.finally(() => this.stop())
  }

  /** Gives up what is under way. It can ask again later. */
  stop(): void {
    if (!this.isBusy) return
    this.context.scope.stop()
    this.context = Object.assign(new ReadContext(new Scope()), { bytesRead: this.context.bytesRead })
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
    const { source } = probe
    try {
      if (source instanceof Unlisted) {
        const files = await context.attempt(source, 'list', 0, () => source.list(context.scope))
        // A listing that fails says nothing of any shard's bytes.
        if (isFailure(files)) probe.failure = files.kind === 'damaged' ? { ...files, kind: 'unavailable' } : files
        else if (this.overflow && files.length > MANY_FILES) {
          this.overflow.push(files)
          this.add([], probe)
        } else this.add(files, probe)
      } else {
        // A shard alone can seldom be decoded, so it is asked for no more than its label.
        const length = this.identities.size === 1 ? MAX_LABEL_SIZE : undefined
        await (part === 'end' ? probe.readEnd(context) : probe.readStart(context, length))
        if (this.probes.length > MANY_FILES) probe.content = undefined
        if (this.set) await this.set.identify(context, probe)
      }
    } catch (error) {
      if (!context.scope.isStopped) this.defects.push(error)
    }
    if (context.scope.isStopped) return
    if (context !== this.context) this.context.bytesRead += context.bytesRead
    this.finish(probe)
  }
}
