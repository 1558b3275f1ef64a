// The JS back end races in a thread of its own. Node 20 slows all typed arrays of a thread once one of its buffers has
// been detached, and the wasm contenders do that as they grow and free their memory.
import { once } from 'node:events'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { createCodecOf } from './other-build.js'
import { plainArrays, referenceParity, zeroCopy } from './ours.js'

/** The JS back end, in a stripe or on `plain` arrays. `folder` names another built checkout. */
export const jsInThread = (name, { plain = false, folder } = {}) => ({
  name,
  async start({ options, size }, data) {
    const job = { options, size, parity: referenceParity(options, 'js', data) }
    const worker = new Worker(new URL(import.meta.url), { workerData: { name, plain, folder, job, data } })
    const answer = async () => (await once(worker, 'message'))[0]
    await answer()
    return {
      time(lost, milliseconds) {
        worker.postMessage([lost, milliseconds])
        return answer()
      },
      stop: () => worker.terminate(),
    }
  },
})

if (!isMainThread) {
  const { name, plain, folder, job, data } = workerData
  const more = folder ? { create: await createCodecOf(folder) } : {}
  const runner = (plain ? plainArrays('js', false, name, more) : zeroCopy('js', name, more)).start(job, data)
  parentPort.on('message', async (turn) => parentPort.postMessage(await runner.time(...turn)))
  parentPort.postMessage('ready')
}
