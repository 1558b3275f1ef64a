// `httpSource`: a shard file at a URL.
import type { Scope } from '../../runtime/scope.js'
import type { ShardSource } from '../contract.js'
import { expose } from '../custom.js'
import { type SizedRead, Source } from '../source.js'
import { type Answer, type AskRange, bodyFault, readRange, readStart, startOfBody } from './answers.js'
import { type Address, Endpoint, type HttpOptions, type Init } from './endpoint.js'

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

class HttpSource extends Source {
  constructor(private readonly endpoint: Endpoint) {
    super(endpoint.name, endpoint.url.origin)
    this.requests = endpoint.requests
  }

  start(into: Uint8Array, scope: Scope): Promise<SizedRead> {
    return readStart(this.askIn(scope), into)
  }

  async read(into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    return (await readRange(this.askIn(scope), into, offset)).count
  }

  private askIn(scope: Scope): AskRange {
    return (Range, receive) => {
      // A cached answer would say nothing of the shard that is stored now.
      const init = (): Init => ({ headers: { Range }, cache: 'no-store' })
      return this.endpoint.request(scope, init, (answer) => refuseText(answer).then(receive))
    }
  }
}

/**
 * A shard file on a server that honours Range requests. Only GET is used, so a signed URL works.
 * The source's name leaves out the query, which may be a secret.
 * Its calls reject with `ERR_SOURCE` once the retries are spent.
 */
export function httpSource(url: Address, options: HttpOptions = {}): ShardSource {
  const endpoint = new Endpoint(url, options)
  const source = new HttpSource(endpoint)
  if (!options.fetch && !options.headers) source.identity = endpoint.url.href
  return expose(source)
}
