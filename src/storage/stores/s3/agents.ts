// The connections that the SDK uses, and the limit on their silence.
import { Agent, type ClientRequest, type IncomingMessage } from 'node:http'
import { Agent as SecureAgent } from 'node:https'
import { silenceFault } from '../http/silence.js'
import { sliceWatchedBody } from './slices.js'

/** Node hands every request to its agent through this method, which its types leave out. */
type RequestPool = { addRequest(request: ClientRequest, options: unknown): void }

/** Connections outlast a call, so that the next can use them. None is queued, as that would count as silence. */
let shared: { http: Agent; https: SecureAgent } | undefined

function withTimeout<Kind extends Agent>(agent: Kind, timeout: number): Kind {
  const addRequest: RequestPool['addRequest'] = (request, options) => {
    sliceWatchedBody(request)
    let response: IncomingMessage | undefined
    request.once('response', (answer) => (response = answer))
    request.setTimeout(timeout, () => (response ?? request).destroy(silenceFault(timeout)))
    ;(agent as Kind & RequestPool).addRequest(request, options)
  }
  return Object.assign(Object.create(agent), { addRequest })
}

/** The SDK's own `socketTimeout` is of no use here: from 6 s up, it starts counting 3 s late. */
export function agentsWith(timeout: number): { httpAgent: Agent; httpsAgent: SecureAgent } {
  shared ??= { http: new Agent({ keepAlive: true }), https: new SecureAgent({ keepAlive: true }) }
  return { httpAgent: withTimeout(shared.http, timeout), httpsAgent: withTimeout(shared.https, timeout) }
}
