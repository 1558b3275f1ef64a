// Buffers an upload between its writer and the requests that take it, so that a failed request can be sent again.

import type { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import type { Watchdog } from '../runtime/watchdog.js'

/** Small enough for a slow link to show progress within any sensible time-out. */
const PIECE_BYTES = 2 ** 16

export class Backlog {
  length = 0
  /** By the latest request. */
  taken = 0
  /** Whether the first bytes are still there. */
  canReplay = true
  private isClosed = false
  private readonly pieces: Uint8Array[] = []
  private next = 0
  private readonly changes = new Changes()

  /** It can be sent again for as long as no more than `replayBytes` have been. */
  constructor(private readonly replayBytes: number) {}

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

  /** The body for one request, from the first byte. It fails when `scope` stops. */
  stream(scope: Scope, watchdog?: Watchdog): ReadableStream<Uint8Array> {
    this.next = this.taken = 0
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      watchdog?.rest()
      // The last piece waits for `close`, so that no server takes an upload for complete that is then aborted.
      while (!this.isClosed && this.next >= this.pieces.length - 1) await this.changes.next(scope)
      scope.check()
      watchdog?.feed()
      const piece = this.pieces[this.next++]
      if (!piece) return controller.close()
      this.taken += piece.length
      this.canReplay &&= this.taken <= this.replayBytes
      if (!this.canReplay) this.next -= this.pieces.splice(0, this.next).length
      this.changes.notify()
      controller.enqueue(piece)
    }
    return new ReadableStream({ pull }, { highWaterMark: 0 })
  }

  /** Resolves when all has been taken that can be. */
  async drained(scope: Scope): Promise<void> {
    while (this.next < this.pieces.length - 1) await this.changes.next(scope)
    scope.check()
  }
}
