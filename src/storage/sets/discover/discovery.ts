// Lists the places and probes their files, all in parallel. Slow ones may answer after the call that asked.

import { now } from '../../../core/base/basics/clock.js'
import type { SkippedSource } from '../../../core/base/options/errors.js'
import { Scope } from '../../basics/scope.js'
import { Semaphore } from '../../basics/tasks.js'
import { Changes } from '../../basics/time.js'
import { type Failure, failureOf, isDefect, isTransient } from '../../stores/failure.js'
import type { Listable, Source } from '../../stores/types.js'
import { awaitAnswers, lagOf } from '../hedging.js'
import { ReadContext } from '../read-context.js'
import { setTitle, skippedFor } from '../reports.js'
import { Markers, successorId } from './markers.js'
import { HEAD_BYTES, type Probe, probeEnd, probeStart, probeStartSync } from './probe.js'

/** Enough that all shards of the widest set are asked at once, however many of them hang. */
const PARALLEL_PROBES = 256

/** A file, or a place that has to be listed first. */
export type Origin = Source | Listable

export const isListable = (origin: Origin): origin is Listable => 'list' in origin

/** A file or a place that may hold shards, and how asking it has gone. */
export interface Candidate {
  readonly origin: Origin
  /** While it is being asked. */
  asking?: Scope
  answeredAt: number
  probe?: Probe
  /** Why it gave no label, or no list. */
  failure?: Failure
  listed?: Candidate[]
  /** If it is a shard that was set aside: the id of the set that is taking its place. */
  readonly successor?: string
}

export const isUnreachable = ({ asking, failure }: Candidate): boolean => asking !== undefined || isTransient(failure)

export class Discovery {
  bytesRead = 0
  /** When a candidate has answered or failed. */
  readonly changes = new Changes()
  readonly markers = new Markers(() => this.all.map(({ probe }) => probe))
  /** Called with each probe, as a part of asking. */
  identify?: (context: ReadContext, probe: Probe) => Promise<void>
  private roots: Candidate[] = []
  private readonly identities = new Set<unknown>()
  private readonly underWay = new Set<Candidate>()
  /** For the call that waits for answers to throw. */
  private readonly defects: unknown[] = []
  private readonly semaphore = new Semaphore(PARALLEL_PROBES)

  /** Asks all of them. */
  start(origins: readonly Origin[], caller: ReadContext): this {
    this.roots = this.addOrigins(origins, caller)
    return this
  }

  /** In the order given. A shard that was set aside counts only while its successor is unfinished. */
  get candidates(): Candidate[] {
    return this.all.filter(({ successor }) => successor === undefined || this.markers.isUnfinished(successor))
  }

  /** The shards that were set aside, and should have been removed when their successor was finished. */
  get leftOver(): Candidate[] {
    return this.all.filter(({ successor }) => successor !== undefined && !this.markers.isUnfinished(successor))
  }

  get probes(): Probe[] {
    return this.candidates.map(({ probe }) => probe).filter((probe) => probe !== undefined)
  }

  get isBusy(): boolean {
    return this.underWay.size > 0
  }

  /** With `known`, goes on from that probe, with the end of the file. */
  ask(candidate: Candidate, caller: ReadContext, known?: Probe): void {
    caller.asked.add(candidate)
    if (candidate.asking) return
    const scope = new Scope()
    const context = new ReadContext(scope)
    candidate.asking = scope
    this.underWay.add(candidate)
    const finish = (failure: Failure | undefined): void => {
      this.bytesRead += context.bytesRead
      if (candidate.asking !== scope) return
      Object.assign(candidate, { asking: undefined, failure, answeredAt: now() })
      this.underWay.delete(candidate)
      this.changes.notify()
    }
    scope.onStop(() => finish(lagOf(candidate.origin)))
    const work = (): Promise<Failure | undefined> => this.listOrProbe(candidate, context, caller, known)
    this.semaphore.run(work).then(finish, (error) => {
      if (!scope.isStopped && isDefect(error)) this.defects.push(error)
      finish(failureOf(error))
    })
  }

  /** Waits for the answers of `awaited`, or of all; but not once they lag by `hedgeAfter` and the rest suffice. */
  async settle(
    scope: Scope,
    hedgeAfter: number,
    suffices: () => boolean,
    awaited?: readonly Candidate[],
  ): Promise<void> {
    const isBusy = (): boolean => awaited?.some(({ asking }) => asking) ?? this.isBusy
    await awaitAnswers(this.changes, scope, hedgeAfter, () => this.defects.length === 0 && isBusy(), suffices)
    if (this.defects.length > 0) throw this.defects.splice(0)[0]
  }

  stopAsking(): void {
    for (const { asking } of [...this.underWay]) asking?.stop()
  }

  async close(): Promise<void> {
    this.stopAsking()
    const origins = this.all.map(({ origin }) => origin)
    await Promise.all(origins.map((origin) => !isListable(origin) && origin.close?.()))
  }

  get all(): Candidate[] {
    return this.roots.some(({ listed }) => listed) ? this.roots.flatMap((root) => root.listed ?? root) : this.roots
  }

  private addOrigins(origins: readonly Origin[], caller: ReadContext): Candidate[] {
    const candidates: Candidate[] = []
    for (const origin of origins) {
      const source = isListable(origin) ? undefined : origin
      const { identity = origin }: Partial<Source> = source ?? {}
      if (this.identities.has(identity)) continue
      this.identities.add(identity)
      if (source && this.markers.add(source)) continue
      candidates.push({ origin, answeredAt: 0, probe: undefined, successor: source && successorId(source) })
    }
    for (const candidate of candidates) {
      // Once a set has been chosen, a file must be identified too.
      candidate.probe = this.identify || isListable(candidate.origin) ? undefined : probeStartSync(candidate.origin)
      if (candidate.probe) this.bytesRead += Math.min(HEAD_BYTES, candidate.probe.size)
      else this.ask(candidate, caller)
    }
    return candidates
  }

  private async listOrProbe(
    candidate: Candidate,
    context: ReadContext,
    caller: ReadContext,
    known?: Probe,
  ): Promise<Failure | undefined> {
    const { origin } = candidate
    context.scope.check()
    if (isListable(origin)) {
      const sources = await origin.list(context.scope)
      context.scope.check()
      candidate.listed = this.addOrigins(sources, caller)
      return undefined
    }
    if (known) await probeEnd(context, known)
    const probe = known ?? (await probeStart(context, origin, this.identities.size === 1))
    candidate.probe = probe
    await this.identify?.(context, probe)
    return probe.labels.length > 0 ? undefined : probe.failure
  }
}

/** Why a candidate that is not a shard of the set is of no use. */
export function skippedStray({ origin, asking, failure, probe }: Candidate): SkippedSource {
  const source = origin.name
  if (asking) return skippedFor(source, lagOf(origin))
  if (probe?.labels.length) return { source, reason: `of ${setTitle(probe.labels[0].layout)}`, state: 'other' }
  if (probe?.labelError) return { source, reason: probe.labelError.message, state: 'other' }
  if (failure?.kind === 'damaged') return { source, reason: failure.reason, state: 'other' }
  return failure ? skippedFor(source, failure) : { source, reason: 'not a shard file', state: 'other' }
}
