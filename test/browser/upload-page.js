// Runs in the browser: uploads the file that is picked, and reads it back when asked.
import { encodeStream, httpSink, httpSource, openShards, shardFileSize } from 'arraycodes/stream'

const picker = Object.assign(document.createElement('input'), { type: 'file' })
document.body.append(picker)

globalThis.upload = (urls, code, isSigned) => {
  const [file] = picker.files
  const size = shardFileSize(file.size, { ...code, name: file.name })
  const fetch = isSigned ? (url, init) => globalThis.fetch(new Request(url, init)) : undefined
  return encodeStream(
    file,
    urls.map((url) => httpSink(url, { size, fetch, retries: 1, headers: { 'X-Key': 'a' } })),
    code,
  )
}

globalThis.encodePicked = (write) => {
  const outputs = [0, 1].map(() => new WritableStream({ write }))
  const encoding = encodeStream(picker.files[0], outputs, { dataShards: 1, parityShards: 1 })
  return encoding.catch(({ code, message }) => ({ code, message }))
}

/** Calls the test's `changeFile` after the first stripe. */
globalThis.encodeChanging = () => {
  let changed
  return globalThis.encodePicked(() => (changed ??= globalThis.changeFile()))
}

globalThis.download = async (urls, http, options) => {
  const set = await openShards(
    urls.map((url) => httpSource(url, http)),
    options,
  )
  const digest = await crypto.subtle.digest('SHA-256', await new Response(set.decode()).arrayBuffer())
  return { name: set.name, skipped: set.skipped, digest: [...new Uint8Array(digest)] }
}
