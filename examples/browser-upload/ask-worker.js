// The page's side of the worker, which does one job at a time.
const worker = new Worker('worker.js', { type: 'module' })

/** The worker may fail before it is given any job, and then never answers one. */
const failure = new Promise((resolve) => {
  worker.onerror = ({ message }) => resolve({ error: message ?? 'the worker did not load' })
})

/** Settles only when the job has ended, even after an abort. `onProgress` gets `{ text, fraction }`. */
export async function askWorker(job, input, { signal, onProgress } = {}) {
  const answer = new Promise((resolve) => {
    worker.onmessage = ({ data }) => (data.progress ? onProgress?.(data.progress) : resolve(data))
  })
  const cancel = () => worker.postMessage({ job: 'cancel' })
  signal?.addEventListener('abort', cancel)
  worker.postMessage({ job, input })
  const { result, error } = await Promise.race([answer, failure])
  signal?.removeEventListener('abort', cancel)
  // The job may have ended while the cancel was on its way.
  signal?.throwIfAborted()
  if (error !== undefined) throw new Error(error)
  return result
}
