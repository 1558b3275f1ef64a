// `httpSource`: a shard file at a URL.
import { expose } from '../custom.js'
import type { ShardSource } from '../types.js'
import { type Address, Endpoint, type HttpOptions } from './endpoint.js'
import { type AskRange, rangeReads } from './ranges.js'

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
      receive(await endpoint.send(exchange, { headers: { Range }, cache: 'no-store' })),
    )
  return expose({ name: endpoint.name, host: endpoint.url.origin, ...rangeReads(ask, endpoint.retries) })
}
