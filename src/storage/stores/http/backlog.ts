// Buffers an upload, so that a failed request can be sent again.
import type { Bytes } from '../../../core/base/basics/bytes.js'
import { concat } from '../../basics/parts.js'
import type { Scope } from '../../basics/scope.js'
import { Changes } from '../../basics/time.js'

/** A streamed upload can be sent again for as long as it has sent no more than this. */
export const REPLAY_BYTES = 8 * 2 ** 20
/** Small enough for a slow link to show progress within any sensible time-out. */
export const PIECE_BYTES = 2 ** 16

/** The bytes of an upload, between the writer and the requests that take them. */
export class Backlog {
  length = 0
  isClosed = false
  /** Whether the first bytes are still there. */
  canReplay = true
  private readonly pieces: Uint8Array[] = []
  private next = 0
  private taken = 0
  private readonly changes = new Changes()

  /** `keepsAll` makes `canReplay` last. */
  constructor(private readonly keepsAll: boolean) {}

  get isDelivered(): boolean {
    return this.isClosed && this.taken === this.length
  }

  /** Keeps the array itself. */
  append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) this.pieces.push(bytes.subarray(at, at + PIECE_BYTES))
    this.length += bytes.length
    this.changes.notify()
  }

  close(): void {
    this.isClosed = true
    this.changes.notify()
  }

  rewind(): void {
    this.next = this.taken = 0
  }

  /** The last piece waits for `close`, so that no server takes an upload for complete that is then aborted. */
  async take(scope: Scope): Promise<Uint8Array | undefined> {
    while (!this.isClosed && this.next >= this.pieces.length - 1) await this.changes.next(scope)
    scope.check()
    const piece = this.pieces[this.next++]
    this.taken += piece?.length ?? 0
    this.canReplay &&= this.keepsAll || this.taken <= REPLAY_BYTES
    if (!this.canReplay) {
      this.pieces.splice(0, this.next)
      this.next = 0
    }
    this.changes.notify()
    return piece
  }

  /** Resolves once the backlog is closed. */
  async takeAll(scope: Scope): Promise<Bytes> {
    const pieces: Uint8Array[] = []
    while (!this.isDelivered) pieces.push((await this.take(scope)) as Uint8Array)
    return pieces.length === 1 ? (pieces[0] as Bytes) : concat(pieces)
  }

  /** Resolves when all has been taken that can be. */
  async drained(scope: Scope): Promise<void> {
    while (this.next < this.pieces.length - 1) await this.changes.next(scope)
  }
}
