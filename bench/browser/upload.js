// Runs in a page: uploads the file that is picked in the plain way, and sees how long the page's timers had to wait.
const LIBRARY = new URL('/node_modules/arraycodes/dist/stream.js', import.meta.url).href

async function upload({ file, urls, code }) {
  const { encodeStream, httpSink } = await import(LIBRARY)
  const sinks = urls.map((url) => httpSink(url))
  await encodeStream(file, sinks, code)
}

function uploadInWorker(job) {
  const worker = new Worker(import.meta.url, { type: 'module' })
  worker.postMessage(job)
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data: error }) => (error ? reject(error) : resolve())
  })
}

async function measureUpload({ urls, code, place }) {
  const [file] = document.querySelector('input').files
  const start = performance.now()
  let last = start
  let gap = 0
  const tick = () => {
    gap = Math.max(gap, performance.now() - last)
    last = performance.now()
  }
  const timer = setInterval(tick, 4)
  await (place === 'worker' ? uploadInWorker : upload)({ file, urls, code })
  clearInterval(timer)
  tick()
  return { gap, seconds: (last - start) / 1000 }
}

if (globalThis.document) globalThis.measureUpload = measureUpload
else globalThis.onmessage = ({ data }) => upload(data).then(postMessage, postMessage)
