// The reads of one call. It counts them, and turns their errors into failures that the call can work around.
import { type Scope, withScope } from '../basics/scope.js'
import { yieldToEventLoop } from '../basics/time.js'
import { concernsWholeFile, type Failure, failureOf, isDefect } from '../stores/failure.js'
import type { Source } from '../stores/types.js'

const PIECES_ON_DAMAGE = 16
/** In milliseconds, for work that takes the place of waiting for a disk, when others would have had their turn. */
export const SHORT_TURN = 1

export const isFailure = (result: unknown): result is Failure => (result as Failure | undefined)?.kind !== undefined

export class ReadContext {
  bytesRead = 0

  /** The shards in which a bad chunk was met. */
  readonly damaged = new Set<number>()
  /** The shard files that were found to be of the set still, although a record in them was not. */
  readonly confirmed = new Set<Source>()
  /** Whether a shard file has made way for one of another set since this one was opened. */
  isReplaced = false
  /** The candidates that it has waited for, and so need not ask again. */
  readonly asked = new Set<object>()
  /** The failures that this call reports. One that concerns the whole file also ends the reading of it. */
  private readonly failures = new Map<Source, Failure>()

  constructor(readonly scope: Scope) {}

  failureOf(source: Source): Failure | undefined {
    return this.failures.get(source)
  }

  /** Why a source is not asked again in this call, if it is not. */
  givenUp(source: Source): Failure | undefined {
    const failure = this.failures.get(source)
    return failure && concernsWholeFile(failure) ? failure : undefined
  }

  /** Keeps a transient failure that has left the call short, for its report. */
  noteFailure(source: Source, failure: Failure): void {
    if (!this.givenUp(source)) this.failures.set(source, failure)
  }

  noteReplaced(source: Source): void {
    this.isReplaced = true
    this.failures.set(source, { kind: 'unavailable', reason: 'it has been replaced' })
  }

  /** Between pieces of long work: lets timers and aborts have their turn. @throws If the call has been stopped. */
  async pause(longest?: number): Promise<void> {
    await yieldToEventLoop(longest)
    this.scope.check()
  }

  /** @throws Only if `scope` has stopped, or for a defect. */
  async attempt<T>(source: Source, call: () => Promise<T>, scope: Scope = this.scope): Promise<T | Failure> {
    const turn = yieldToEventLoop()
    if (turn) await turn
    scope.check()
    try {
      return this.givenUp(source) ?? (await call())
    } catch (error) {
      scope.check()
      if (isDefect(error)) throw error
      const failure = failureOf(error)
      if (concernsWholeFile(failure)) this.failures.set(source, failure)
      return failure
    }
  }

  /**
   * The part of `into` that was filled. Ask for no more than the source is known to have: after a short answer it is
   * asked for the rest. After a failure, `into` must not be used again.
   */
  read(source: Source, into: Uint8Array, offset: number, scope: Scope = this.scope): Promise<Uint8Array | Failure> {
    const fill = async (): Promise<Uint8Array> => {
      let filled = 0
      while (filled < into.length) {
        const rest = filled ? into.subarray(filled) : into
        const count =
          source.readSync?.(rest, offset + filled)?.count ?? (await source.read(rest, offset + filled, scope))
        scope.check()
        if (count === 0) return into.subarray(0, filled)
        filled += count
        this.bytesRead += count
      }
      return into
    }
    return this.attempt(source, fill, scope)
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
}

export const withContext = <T>(
  signal: AbortSignal | null | undefined,
  work: (context: ReadContext) => Promise<T>,
): Promise<T> => withScope(signal, (scope) => work(new ReadContext(scope)))
