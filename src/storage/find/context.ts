// Reads for one call. It counts and times them, and turns their errors into failures that the call can work around.
import { now } from '../../core/internal.js'
import type { Scope } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/time.js'
import { concernsWholeFile, type Failure, failureOf, isDefect } from '../stores/failure.js'
import { type Asked, noteAnswer, noteFailure } from '../stores/health.js'
import type { Source } from '../stores/source.js'

const PIECES_ON_DAMAGE = 16

export const isFailure = (result: unknown): result is Failure => (result as Failure | undefined)?.kind !== undefined

export class ReadContext {
  bytesRead = 0
  /** The failures that this call reports. One that concerns the whole file also ends the reading of it. */
  protected readonly failures = new Map<Source, Failure>()

  constructor(readonly scope: Scope) {}

  /** Why a source is not asked again in this call, if it is not. */
  givenUp(source: Source): Failure | undefined {
    const failure = this.failures.get(source)
    return failure && concernsWholeFile(failure) ? failure : undefined
  }

  /** Keeps a transient failure that has left the call short, for its report. */
  noteFailure(source: Source, failure: Failure): void {
    if (!this.givenUp(source)) this.failures.set(source, failure)
  }

  /** Asks a source for about `bytes` bytes. @throws Only if `scope` has stopped, or for a defect. */
  async attempt<T>(
    source: Source,
    question: Asked,
    bytes: number,
    call: () => Promise<T>,
    scope = this.scope,
  ): Promise<T | Failure> {
    if (isTurnOver()) await nextTurn()
    scope.check()
    const earlier = this.givenUp(source)
    if (earlier) return earlier
    const start = now()
    source.health.asked = question
    try {
      const result = await call()
      scope.check()
      noteAnswer(source, question, { milliseconds: now() - start, bytes })
      return result
    } catch (error) {
      scope.check()
      if (isDefect(error)) throw error
      const failure = failureOf(error)
      if (concernsWholeFile(failure)) this.failures.set(source, failure)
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
        scope.check()
        const count = await source.read(filled ? into.subarray(filled) : into, offset + filled, scope)
        if (count === 0) return into.subarray(0, filled)
        filled += count
        this.bytesRead += count
      }
      return into
    }
    if (into.length === 0) return Promise.resolve(this.givenUp(source) ?? into)
    return this.attempt(source, 'read', into.length, fill, scope)
  }

  /** For a search for labels, which a bad sector should not blind: reads around it, and gives zeros in its place. */
  async readAroundDamage(source: Source, into: Uint8Array, offset: number): Promise<[Uint8Array, Failure?]> {
    const whole = await this.read(source, into, offset)
    if (!isFailure(whole)) return [whole]
    const bytes = new Uint8Array(whole.kind === 'damaged' ? into.length : 0)
    const step = Math.ceil(bytes.length / PIECES_ON_DAMAGE)
    let failure = whole
    for (let at = 0; at < bytes.length; at += step) {
      const piece = await this.read(source, new Uint8Array(Math.min(step, bytes.length - at)), offset + at)
      if (!isFailure(piece)) bytes.set(piece, at)
      else if (piece.kind !== 'damaged') failure = piece
    }
    return [bytes, failure]
  }
}
