// The reads of one call. It counts and times them, and turns their errors into failures that the call can work around.

import { now } from '../../core/base/basics/clock.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { concernsWholeFile, type Failure, failureOf, isDefect } from '../stores/failure.js'
import { type Asked, noteAnswer, noteFailure } from '../stores/health.js'
import type { Source } from '../stores/store.js'
import type { Fault, OpenOptions } from '../types.js'

const PIECES_ON_DAMAGE = 16

export const isFailure = (result: unknown): result is Failure => (result as Failure | undefined)?.kind !== undefined

export const faultKindOf = ({ kind, isSlow }: Failure): Fault['kind'] =>
  isSlow ? 'slow' : kind === 'unreadable' ? 'unavailable' : kind === 'other' ? 'damaged' : kind

/** Tells a user's `onFault` of each fault once. */
export class FaultReporter {
  /** By kind: the indices and the sources that have been told of. Several sources may have one name. */
  private readonly told = new Map<Fault['kind'], Set<unknown>>()

  constructor(readonly onFault: (fault: Fault) => void) {}

  tell(kind: Fault['kind'], index: number | null, { name, identity = name }: Pick<Source, 'name' | 'identity'>): void {
    const told = this.told.get(kind) ?? new Set()
    if (told.has(identity) || told.has(index)) return
    this.told.set(kind, told.add(identity).add(index ?? identity))
    this.onFault({ kind, index, source: name })
  }
}

export class ReadContext {
  bytesRead = 0
  /** Whether a shard file has made way for one of another set since this one was opened. */
  isReplaced = false
  /** Whether the labels have given cause to hear most of them on every stripe. */
  isWary = false
  /** The shards in which a bad chunk was met. */
  readonly damaged = new Set<number>()
  /** What it has asked since the set was opened, and so need not ask again. */
  readonly asked = new Set<Source>()
  /** The failures that this call reports. One that concerns the whole file also ends the reading of it. */
  private failures: Map<Source, Failure> | undefined

  constructor(
    readonly scope: Scope,
    public faults?: FaultReporter,
  ) {}

  failureOf(source: Source): Failure | undefined {
    return this.failures?.get(source)
  }

  /** Why a source is not asked again in this call, if it is not. */
  givenUp(source: Source): Failure | undefined {
    const failure = this.failures?.get(source)
    return failure && concernsWholeFile(failure) ? failure : undefined
  }

  /** Keeps a transient failure that has left the call short, for its report. */
  noteFailure(source: Source, failure: Failure): void {
    if (!this.givenUp(source)) this.setFailure(source, failure)
  }

  noteReplaced(source: Source): void {
    this.isReplaced = true
    this.setFailure(source, { kind: 'unavailable', reason: 'it has been replaced' })
  }

  /** Asks a source for about `bytes` bytes. @throws Only if `scope` has stopped, or for a defect. */
  async attempt<T>(
    source: Source,
    question: Asked,
    bytes: number,
    call: () => Promise<T>,
    scope: Scope = this.scope,
  ): Promise<T | Failure> {
    if (isTurnOver()) await nextTurn()
    scope.check()
    const earlier = this.givenUp(source)
    if (earlier) return earlier
    const start = now()
    source.health.asked = question
    try {
      const result = await call()
      noteAnswer(source, question, { milliseconds: now() - start, bytes })
      return result
    } catch (error) {
      scope.check()
      if (isDefect(error)) throw error
      const failure = failureOf(error)
      if (concernsWholeFile(failure)) this.setFailure(source, failure)
      noteFailure(source, failure)
      return failure
    }
  }

  /**
   * The part of `into` that was filled. Ask for no more than the source is known to have: after a short answer it is
   * asked for the rest. After a failure, `into` must not be used again.
   */
  read(source: Source, into: Uint8Array, offset: number, scope: Scope = this.scope): Promise<Uint8Array | Failure> {
    const fill = async (): Promise<Uint8Array> => {
      for (let filled = 0; filled < into.length; ) {
        const count = await source.read(filled ? into.subarray(filled) : into, offset + filled, scope)
        scope.check()
        if (count === 0) return into.subarray(0, filled)
        filled += count
        this.bytesRead += count
      }
      return into
    }
    return into.length === 0
      ? Promise.resolve(this.givenUp(source) ?? into)
      : this.attempt(source, 'read', into.length, fill, scope)
  }

  /** For a search for labels, which a bad sector should not blind: reads around it, and gives zeros in its place. */
  async readAroundDamage(
    source: Source,
    into: Uint8Array,
    offset: number,
  ): Promise<{ bytes?: Uint8Array; failure?: Failure }> {
    const whole = await this.read(source, into, offset)
    if (!isFailure(whole)) return { bytes: whole }
    if (whole.kind !== 'damaged') return { failure: whole }
    const bytes = new Uint8Array(into.length)
    const step = Math.ceil(bytes.length / PIECES_ON_DAMAGE)
    let failure = whole
    for (let at = 0; at < bytes.length; at += step) {
      const piece = await this.read(source, new Uint8Array(Math.min(step, bytes.length - at)), offset + at)
      if (!isFailure(piece)) bytes.set(piece, at)
      else if (piece.kind !== 'damaged') failure = piece
    }
    return { bytes, failure }
  }

  private setFailure(source: Source, failure: Failure): void {
    this.failures = (this.failures ?? new Map()).set(source, failure)
  }
}

export const withContext = <T>(
  signal: Scope | AbortSignal | null | undefined,
  work: (context: ReadContext) => Promise<T>,
  faults?: FaultReporter,
): Promise<T> => withScope(signal, (scope) => work(new ReadContext(scope, faults)))

export const reporterFor = ({ onFault }: OpenOptions): FaultReporter | undefined =>
  onFault && new FaultReporter(onFault)
