// Buffers an upload between its writer and the request that takes it, so that a failed request can be sent again.
import type { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import type { Watchdog } from '../runtime/watchdog.js'
import type { Tries } from './retries.js'

/** Small enough for a slow link to show progress within any sensible time-out. */
const PIECE_BYTES = 2 ** 16

/** Starts the request, with `stream` as the body of each try. */
type Send = (tries: Tries) => Promise<void>

export class Backlog {
  length = 0
  /** By the latest try. */
  taken = 0
  private canReplay = true
  private isClosed = false
  private readonly pieces: Uint8Array[] = []
  private next = 0
  private request: Promise<void> | undefined
  private readonly changes = new Changes()

  /** It can be sent again for as long as no more than `replayBytes` have been. */
  constructor(
    private readonly replayBytes: number,
    private readonly scope: Scope,
  ) {}

  get isDelivered(): boolean {
    return this.isClosed && this.taken === this.length
  }

  /** Keeps the array itself. With `send`, it resolves when the request has taken all that it can. */
  async append(bytes: Uint8Array, send?: Send): Promise<void> {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) this.pieces.push(bytes.subarray(at, at + PIECE_BYTES))
    this.length += bytes.length
    if (send) void this.begin(send)
    while (this.request && this.next < this.pieces.length - 1) await this.changes.next(this.scope)
    this.scope.check()
  }

  /** Resolves when the request has. */
  close(send: Send): Promise<void> {
    this.isClosed = true
    return this.begin(send)
  }

  /** The body for one try, from the first byte. */
  stream({ scope, feed, rest }: Watchdog): ReadableStream<Uint8Array> {
    this.next = this.taken = 0
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      rest()
      // The last piece waits for `close`, so that no server takes an upload for complete that is then aborted.
      while (!this.isClosed && this.next >= this.pieces.length - 1) await this.changes.next(scope)
      scope.check()
      feed()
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

  private begin(send: Send): Promise<void> {
    this.changes.notify()
    if (this.request) return this.request
    this.request = send({ mayRepeat: () => this.canReplay })
    this.request.catch((error) => this.scope.stop(error))
    return this.request
  }
}
