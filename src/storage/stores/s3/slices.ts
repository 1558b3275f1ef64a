// Shows the progress of an upload, which the SDK hands to Node in one piece.
import type { ClientRequest } from 'node:http'
import type { Watcher } from '../types.js'
import { BUFFERED_BYTES, timeoutsFor } from '../watcher.js'

const SLICE_BYTES = 2 ** 16

/** The bodies whose progress a call is watching. */
export const bodyWatchers = new WeakMap<object, Watcher>()

function sendFrom(at: number, body: Buffer, request: ClientRequest, watcher: Watcher): void {
  const isSent = at >= body.length
  watcher.note?.(isSent ? timeoutsFor(Math.min(body.length, BUFFERED_BYTES)) : 1)
  const next = at + SLICE_BYTES
  if (isSent) request.end()
  else request.write(body.subarray(at, next), (error) => error || sendFrom(next, body, request, watcher))
}

/** Makes `request.end(body)` send a watched body slice by slice. */
export function sliceWatchedBody(request: ClientRequest): void {
  const { end } = request
  request.end = (...given: unknown[]): ClientRequest => {
    const watcher = bodyWatchers.get(given[0] as object)
    if (!watcher) return Reflect.apply(end, request, given)
    sendFrom(0, given[0] as Buffer, request, watcher)
    return request
  }
}
