// `httpSource`: a shard file at a URL.

import { fromLatin1 } from '../../basics/utf8.js'
import { expose } from '../custom.js'
import type { ShardSource } from '../types.js'
import type { Answer } from './dispatch.js'
import { type Address, Endpoint, type HttpOptions } from './endpoint.js'
import { type AskRange, rangeReads } from './ranges.js'
import { bodyFault } from './retries.js'

const SAMPLE_BYTES = 256
/** With no control character but white space. */
const TEXT = /^[\s -~\x80-\xff]+$/

/** A shard is no text, so text in place of a range is the server's own: an error, or a page to sign in on. */
async function refuseText(answer: Answer): Promise<Answer> {
  const { response, nextPiece } = answer
  if (response.status !== 200 || response.headers.has('content-range')) return answer
  const pieces: Uint8Array[] = []
  let start = ''
  while (start.length < SAMPLE_BYTES) {
    const piece = await nextPiece()
    if (!piece) break
    pieces.push(piece)
    start += fromLatin1(piece.subarray(0, SAMPLE_BYTES))
  }
  if (TEXT.test(start)) throw bodyFault(response.status, start)
  return { response, nextPiece: async () => pieces.shift() ?? nextPiece() }
}

/**
 * A shard file on a server that honours Range requests. Only GET is used, so a signed URL works.
 * The source's name leaves out the query, which may be a secret.
 * Its calls reject with `ERR_SOURCE` once the retries are spent.
 */
export function httpSource(url: Address, options: HttpOptions = {}): ShardSource {
  const endpoint = new Endpoint(url, options)
  const ask: AskRange = (Range, scope, receive) =>
    endpoint.exchange(scope, async (exchange) =>
      // A cached answer would say nothing of the shard that is stored now.
      receive(await endpoint.send(exchange, { headers: { Range }, cache: 'no-store' }).then(refuseText)),
    )
  return expose({ name: endpoint.name, host: endpoint.url.origin, ...rangeReads(ask, endpoint.retries) })
}
