// Runs the page's jobs off its thread, in memory that does not grow with the file.
import { download } from './download.js'
import { upload } from './upload.js'

const show = (text, fraction) => postMessage({ progress: { text, fraction } })

let controller

self.onmessage = async ({ data: { job, input } }) => {
  if (job === 'cancel') return controller.abort()
  controller = new AbortController()
  try {
    postMessage({ result: await { upload, download }[job](input, controller.signal, show) })
  } catch (error) {
    postMessage({ error: error.message })
  }
}
