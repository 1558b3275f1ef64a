// What `arraycodes/pool` is outside Node. Its types are those of index.ts.
import workerSource from 'bundled:worker-source'
import { createPoolOn } from './pool.js'
import type { Platform } from './thread.js'
import type { Pool, PoolOptions } from './types.js'

let blobUrl: string | undefined

/** A blob needs no help from a bundler, and works when this module comes from another origin. */
function inlinedWorkerUrl(): string {
  blobUrl ??= URL.createObjectURL(new Blob([workerSource()], { type: 'text/javascript' }))
  return blobUrl
}

const browserPlatform = (workerUrl?: string): Platform => ({
  cores: navigator.hardwareConcurrency ?? 1,
  startAdvice: workerUrl
    ? `; check that ${workerUrl} serves arraycodes/pool-worker.js from this page's origin`
    : '; under a Content-Security-Policy, add blob: to worker-src, or serve arraycodes/pool-worker.js and set workerUrl',
  spawn(onAnswer, onDeath) {
    const worker = new Worker(workerUrl ?? inlinedWorkerUrl())
    worker.onmessage = ({ data }) => onAnswer(data)
    worker.onmessageerror = () => onDeath(new Error('its answer could not be received'))
    worker.onerror = ({ message }) => onDeath(new Error(message || 'its script could not be loaded'))
    return worker
  },
})

export function createPool(options: PoolOptions): Pool {
  return createPoolOn(browserPlatform, options)
}
