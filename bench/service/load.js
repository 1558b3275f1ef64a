// The example service under load, beside the same written by hand. The clients share the machine with it.
import { randomBytes } from 'node:crypto'
import { Agent, request } from 'node:http'
import { upTo } from '../codec/measure.js'
import { withFolder, withServer } from './setup.js'

const CLIENTS = 32
const SERVICES = { example: '../../examples/upload-service.js', 'by hand': 'by-hand.js' }
const bytes = randomBytes(100_000)

const ask = (agent, method, url) =>
  new Promise((resolve, reject) => {
    const receive = (response) => {
      const parts = []
      response.on('data', (part) => parts.push(part))
      response.on('end', () =>
        response.statusCode < 300 ? resolve(parts) : reject(new Error(`${response.statusCode}`)),
      )
    }
    request(url, { method, agent }, receive)
      .on('error', reject)
      .end(method === 'GET' ? undefined : bytes)
  })

/** Each client asks again as soon as it has its answer. */
async function measure(call, milliseconds) {
  const times = []
  const start = performance.now()
  const client = async (index) => {
    for (let now = start; now - start < milliseconds; ) {
      await call(index)
      times.push(performance.now() - now)
      now = performance.now()
    }
  }
  await Promise.all(upTo(CLIENTS).map(client))
  const rate = (1000 * times.length) / (performance.now() - start)
  return { rate, slow: times.sort((a, b) => a - b)[Math.floor(0.99 * times.length)] }
}

async function* rowsOf(service, url, quick) {
  const agent = new Agent({ keepAlive: true })
  await Promise.all(upTo(CLIENTS).map((index) => ask(agent, 'PUT', `${url}${index}`)))
  if (!Buffer.concat(await ask(agent, 'GET', `${url}0`)).equals(bytes)) throw new Error('wrong bytes')
  const calls = {
    GET: (index) => ask(agent, 'GET', `${url}${index}`),
    'POST, a new name': () => ask(agent, 'POST', url),
    'PUT, a replacement': (index) => ask(agent, 'PUT', `${url}${index}`),
  }
  for (const [what, call] of Object.entries(calls)) {
    await measure(call, quick ? 200 : 2000)
    const { rate, slow } = await measure(call, quick ? 500 : 4000)
    yield { request: what, service, 'a second': rate, '99th percentile, ms': slow }
  }
  agent.destroy()
}

export async function* underLoad(quick) {
  const rows = []
  for (const [service, script] of Object.entries(SERVICES)) {
    const run = (root) => withServer(script, [root, '0'], (url) => rowsOf(service, url, quick))
    for await (const row of withFolder(run)) rows.push(row)
  }
  yield* rows.sort((a, b) => a.request.localeCompare(b.request))
}
