// `httpSource`: a shard file at a URL.

import type { Scope } from '../../runtime/scope.js'
import type { ShardSource } from '../contract.js'
import { expose, fileNameIn } from '../custom.js'
import { type Address, Endpoint, type HttpOptions } from './endpoint.js'
import { type Answer, bodyFault, startOfBody } from './exchange.js'
import { type AskRange, readFirstRange, readRange, sizeByRange } from './ranges.js'

const SAMPLE_BYTES = 256
/** With no control character but white space. */
const TEXT = /^[\s -~\x80-\xff]+$/

/** A shard is no text, so text in place of a range is the server's own: an error, or a page to sign in on. */
async function refuseText(answer: Answer): Promise<Answer> {
  if (answer.status !== 200 || answer.header('content-range')) return answer
  const { pieces, text } = await startOfBody(answer, SAMPLE_BYTES)
  if (TEXT.test(text)) throw bodyFault(answer.status, text)
  return { ...answer, nextPiece: async () => pieces.shift() ?? answer.nextPiece() }
}

/**
 * A shard file on a server that honours Range requests. Only GET is used, so a signed URL works.
 * The source's name leaves out the query, which may be a secret.
 * Its calls reject with `ERR_SOURCE` once the retries are spent.
 */
export function httpSource(url: Address, options: HttpOptions = {}): ShardSource {
  const endpoint = new Endpoint(url, options)
  const { name } = endpoint
  const askIn =
    (scope: Scope): AskRange =>
    (Range, receive) =>
      // A cached answer would say nothing of the shard that is stored now.
      endpoint.request(
        scope,
        () => ({ headers: { Range }, cache: 'no-store' }),
        (answer) => refuseText(answer).then(receive),
      )
  return expose({
    name,
    fileName: fileNameIn(name),
    place: endpoint.url.origin,
    identity: endpoint.ownFetch || options.headers ? undefined : endpoint.url.href,
    health: {},
    latestFault: () => endpoint.requests.latestFault,
    size: (scope) => sizeByRange(askIn(scope)),
    read: async (into, offset, scope) => (await readRange(askIn(scope), into, offset)).count,
    readStart: (into, scope) => readFirstRange(askIn(scope), into),
  })
}
