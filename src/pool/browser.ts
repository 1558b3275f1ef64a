// What `arraycodes/pool` is outside Node. Its types are those of index.ts.
import workerSource from 'bundled:worker-source'
import { createPoolOn } from './pool.js'
import type { Platform } from './thread.js'
import type { Pool, PoolOptions } from './types.js'

type WorkerUrl = NonNullable<PoolOptions['workerUrl']>

interface TrustedTypes {
  createPolicy(name: string, rules: { createScriptURL(): string }): { createScriptURL(url: string): WorkerUrl }
}

const POLICY = 'arraycodes'

/** The policy vouches for this one script. An address of the caller's is for the page's own policies to judge. */
function trusted(url: string): WorkerUrl {
  const { trustedTypes } = globalThis as { trustedTypes?: TrustedTypes }
  try {
    return trustedTypes?.createPolicy(POLICY, { createScriptURL: () => url }).createScriptURL(url) ?? url
  } catch {
    // The page does not allow the name, but its default policy may accept the address.
    return url
  }
}

let blobUrl: WorkerUrl | undefined

/** A blob needs no help from a bundler, and works when this module comes from another origin. */
function inlinedWorkerUrl(): WorkerUrl {
  blobUrl ??= trusted(URL.createObjectURL(new Blob([workerSource()], { type: 'text/javascript' })))
  return blobUrl
}

function startAdviceFor(workerUrl: WorkerUrl | undefined): string {
  if (!globalThis.Worker) return '; the pool needs the global Worker, which is missing here'
  return workerUrl
    ? `; check that ${workerUrl} serves arraycodes/pool-worker.js from this page's origin, and under Trusted Types give it as a TrustedScriptURL`
    : `; under a Content-Security-Policy, add blob: to worker-src and ${POLICY} to any trusted-types, or serve arraycodes/pool-worker.js and set workerUrl`
}

const browserPlatform = (workerUrl: WorkerUrl | undefined): Platform => ({
  cores: globalThis.navigator?.hardwareConcurrency ?? 1,
  startAdvice: startAdviceFor(workerUrl),
  spawn(onAnswer, onDeath) {
    const worker = new Worker((workerUrl ?? inlinedWorkerUrl()) as string)
    worker.onmessage = ({ data }) => onAnswer(data)
    worker.onmessageerror = () => onDeath(new Error('its answer could not be received'))
    worker.onerror = ({ message }) => onDeath(new Error(message || 'its script could not be loaded'))
    return worker
  },
})

export function createPool(options: PoolOptions): Pool {
  return createPoolOn(browserPlatform, options)
}
