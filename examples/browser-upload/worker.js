// Uploads a file as shards and downloads it again, in memory that does not grow with the file.
// A worker has no import map. With a bundler, import from 'arraycodes/stream'.
import { encodeStream, httpSink, httpSource, openShards } from '/node_modules/arraycodes/dist/stream.js'
import { keep } from './keep.js'

const show = (text, fraction) => postMessage({ text, fraction })

/** A `fetch` for uploads that tells how much it has sent, which only XMLHttpRequest can see. */
const fetchWithProgress =
  (onSent) =>
  (url, { method, headers, body, signal }) =>
    new Promise((resolve, reject) => {
      const request = new XMLHttpRequest()
      request.open(method, url)
      for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value)
      request.upload.onprogress = ({ loaded, total }) => onSent(loaded / total)
      request.onload = () =>
        request.responseURL === url
          ? resolve(new Response(request.response || null, { status: request.status }))
          : reject(new Error('the server redirected the upload'))
      request.onerror = request.onabort = () => reject(new Error('the connection failed'))
      signal.addEventListener('abort', () => request.abort())
      request.send(body)
    })

async function upload({ file, urls, code }, signal) {
  const sent = urls.map(() => 0)
  const noteSent = (index) => (fraction) => {
    sent[index] = fraction
    show('Sending', sent.reduce((sum, each) => sum + each) / sent.length)
  }
  const sinks = urls.map((url, index) => httpSink(url, { fetch: fetchWithProgress(noteSent(index)) }))
  const onProgress = ({ done, total }) => show('Encoding', done / total || 0)
  await encodeStream(file, sinks, { ...code, signal, onProgress })
  return { text: `Stored ${urls.length} shards.`, urls }
}

async function lose({ urls }, signal) {
  for (const url of urls) {
    const { ok, status } = await fetch(url, { method: 'DELETE', signal })
    if (!ok && status !== 404) throw new Error(`the server answered ${status}`)
  }
  return { text: `Deleted the first ${urls.length} shards.` }
}

async function download({ urls }, signal) {
  const sources = urls.map((url) => httpSource(url))
  const set = await openShards(sources, { signal })
  const onProgress = ({ done, total }) => show('Downloading', done / total || 0)
  const blob = await keep(set.decode({ signal, onProgress }))
  return { text: `Restored ${blob.size} bytes from ${set.shards.length} shards.`, restored: { blob, name: set.name } }
}

let controller

self.onmessage = async ({ data }) => {
  if (data.job === 'cancel') return controller.abort()
  controller = new AbortController()
  const { signal } = controller
  try {
    postMessage({ ...(await { upload, lose, download }[data.job](data, signal)), fraction: 1, isBusy: false })
  } catch (error) {
    postMessage({ text: signal.aborted ? 'Cancelled.' : `Failed: ${error.message}`, fraction: 0, isBusy: false })
  }
}
