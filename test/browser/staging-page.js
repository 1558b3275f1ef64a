// Runs in the browser: an upload that waits half way, until the test says how it is to end.
import { encodeStream, httpSink } from 'arraycodes/stream'

const root = navigator.storage.getDirectory()
const controller = new AbortController()
const input = new TransformStream()
const writer = input.writable.getWriter()
let result

const staged = async () => (await Array.fromAsync((await root).keys())).sort()

Object.assign(globalThis, {
  staged,
  locksHeld: async () => (await navigator.locks.query()).held.length,
  makeFile: async (name) => void (await (await root).getFileHandle(name, { create: true })),
  refuseFileSystem() {
    navigator.storage.getDirectory = () => Promise.reject(new DOMException('Refused', 'SecurityError'))
  },

  /** Resolves to the SHA-256 of the input, when most of it has been staged. */
  async begin(urls, megabytes) {
    const sinks = urls.map((url) => httpSink(url))
    const options = { dataShards: 2, parityShards: 1, chunkSize: 300_000, signal: controller.signal }
    result = encodeStream(input.readable, sinks, options)
      .then(
        () => 'stored',
        ({ name, code }) => (name === 'ArrayCodeError' ? code : name),
      )
      .then(async (outcome) => ({ outcome, staged: await staged() }))
    const bytes = new Uint8Array(new Uint32Array(megabytes * 250_000).map((_, i) => i).buffer)
    for (let at = 0; at < bytes.length; at += 1e6) await writer.write(bytes.subarray(at, at + 1e6))
    const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))
    return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('')
  },

  endInput: () => writer.close(),
  finish: () => writer.close().then(() => result),
  cancel: () => controller.abort() ?? result,
  breakInput: () => writer.abort(new RangeError()).then(() => result),
})
