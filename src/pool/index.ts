// The entry `arraycodes/pool` in Node, on worker threads.
import workerSource from 'bundled:worker-source'
import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import { createPoolOn } from './pool.js'
import type { Platform } from './thread.js'
import type { Pool, PoolOptions } from './types.js'

export type { JobOptions, Pool, PoolOptions, PoolStripe } from './types.js'

const PREAMBLE = "const { parentPort } = require('node:worker_threads');"

const nodePlatform = (): Platform => ({
  // Deno wants a permission for the second.
  cores: globalThis.navigator?.hardwareConcurrency ?? availableParallelism(),
  startAdvice: '',
  // The script is given as text, so that it survives bundling. Flags such as --input-type, which may also come
  // from NODE_OPTIONS, would change how that is read.
  spawn: (onAnswer, onDeath) =>
    new Worker(PREAMBLE + workerSource(), { eval: true, execArgv: [], env: {} })
      .on('message', onAnswer)
      .on('messageerror', onDeath)
      .on('error', onDeath)
      .on('exit', (code) => onDeath(new Error(`it exited with code ${code}`))),
})

/**
 * Makes a pool of workers for one code. They start when first needed, and idle ones do not keep a process alive.
 *
 * @throws `ERR_OPTION` and the other errors of `createCodec`.
 * @example
 * const pool = createPool({ dataShards: 10, parityShards: 4 })
 * const parity = await pool.encode(data)
 * await pool.close()
 */
export function createPool(options: PoolOptions): Pool {
  return createPoolOn(nodePlatform, options)
}
