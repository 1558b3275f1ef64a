// Stores that misbehave. Each is seen either as a source of the user's own, or as an HTTP server.
import { sleep } from './clock.js'

const TIMEOUT = 2000

/** Those that give all their bytes, if one waits; those that say there is no shard; and those that may fail. */
export const WILLING = ['prompt', 'prompt', 'slow', 'trickling', 'short', 'scribbling']
export const GONE = ['absent']
export const UNRELIABLE = ['down', 'hung', 'dying', 'flaky', 'stalling']

const coded = (code) => Object.assign(new Error(code), { code })

/** What becomes of one request. */
function fateOf(store, random) {
  const { manner } = store
  if (manner === 'dying') return store.requests++ < store.lifetime ? 'prompt' : random.pick(['down', 'hung'])
  if (manner === 'flaky') return random.chance(0.3) ? 'broken' : 'prompt'
  if (manner === 'stalling') return random.chance(0.3) ? 'stalling' : 'prompt'
  return manner
}

function customSource(store, random) {
  const scribbleLater = (into) => setTimeout(() => into.fill(0xee), random.below(400))
  async function answer(into) {
    const fate = fateOf(store, random)
    await sleep({ slow: 900, trickling: 40_000, hung: 30_000, stalling: 1500 }[fate] ?? random.below(20))
    if (into && !WILLING.includes(fate)) scribbleLater(into)
    if (fate === 'absent') throw coded('ENOENT')
    if (fate === 'down' || fate === 'hung') throw coded('ERR_SOURCE')
    if (fate === 'broken' || fate === 'stalling') throw coded('ECONNRESET')
    return fate
  }
  return {
    name: store.name,
    size: () => answer().then(() => store.bytes.length),
    async read(into, offset) {
      const fate = await answer(into)
      if (offset <= store.badSector && store.badSector < offset + into.length) {
        scribbleLater(into)
        throw coded('EIO')
      }
      const bytes = store.bytes.subarray(
        offset,
        offset + (fate === 'short' ? 1 + random.below(into.length) : into.length),
      )
      into.set(bytes)
      if (fate === 'scribbling') scribbleLater(into)
      return bytes.length
    },
  }
}

/** It pays no heed to the signal, or to being cancelled, and so goes on sending after it has been given up. */
function fetchFrom(store, random) {
  return async (_url, { headers }) => {
    const fate = fateOf(store, random)
    await sleep(fate === 'hung' ? 10 * TIMEOUT : fate === 'slow' ? 900 : random.below(20))
    const status = { absent: 404, down: random.pick([403, 429, 503]), hung: 504 }[fate]
    if (status) return { status, headers: new Headers({ 'Retry-After': '1' }) }
    const { length } = store.bytes
    const [first, asked] = headers.Range.match(/\d+/g).map(Number)
    if (first >= length) return { status: 416, headers: new Headers({ 'Content-Range': `bytes */${length}` }) }
    const last = Math.min(length - 1, fate === 'short' ? first + random.below(asked - first + 1) : asked)
    const isWhole = first === 0 && last === length - 1 && random.chance(0.5)
    const bytes = store.bytes.subarray(first, last + 1)
    const step = Math.ceil(bytes.length / (fate === 'trickling' ? 8 : 2))
    let at = 0
    async function read() {
      if (at > 0 && fate === 'broken') throw new TypeError('terminated')
      if (fate === 'trickling') await sleep(TIMEOUT - 100)
      if (at > 0 && fate === 'stalling') await sleep(TIMEOUT + random.below(1500))
      at += step
      return at - step < bytes.length ? { value: bytes.subarray(at - step, at) } : { done: true }
    }
    return {
      status: isWhole ? 200 : 206,
      headers: new Headers(isWhole ? {} : { 'Content-Range': `bytes ${first}-${last}/${length}` }),
      body: { getReader: () => ({ read, cancel: async () => {} }) },
    }
  }
}

export function sourceFor(api, store, random) {
  if (!store.isServer) return customSource(store, random)
  return api.httpSource(store.name, { timeout: TIMEOUT, retries: random.below(2), fetch: fetchFrom(store, random) })
}

/** An output that is slow, or fails at some write, on closing, or by itself while nothing is being written. */
export function outputThat(manner, random) {
  const parts = []
  const output = { state: 'open', bytes: () => Buffer.concat(parts) }
  const fail = () => {
    output.state = 'failed'
    return new Error('the output failed')
  }
  const lifetime = random.below(4)
  output.stream = new WritableStream({
    start(controller) {
      if (manner === 'vanishing')
        setTimeout(() => output.state === 'open' && controller.error(fail()), random.below(60))
    },
    async write(part) {
      if (manner !== 'prompt') await sleep(random.below(manner === 'slow' ? 200 : 20))
      if (manner === 'full' && parts.length >= lifetime) throw fail()
      parts.push(part)
    },
    close() {
      if (manner === 'unclosable') throw fail()
      output.state = 'closed'
    },
    abort() {
      output.state = 'aborted'
    },
  })
  return output
}
