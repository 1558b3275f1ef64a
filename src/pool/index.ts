import workerSource from 'bundled:worker-source'
import { availableParallelism } from 'node:os'
import workerpool from 'workerpool'
import { createPoolOn } from './pool.js'
import type { Platform } from './thread.js'
import type { Pool, PoolOptions } from './types.js'

export type { JobOptions, Pool, PoolOptions, PoolStripe } from './types.js'

// The script is given as text, so that it survives bundling. Flags such as --input-type would change how that is read.
const workerThreadOpts = { eval: true, execArgv: [] }

const nodePlatform = (): Platform => ({
  cores: availableParallelism(),
  startAdvice: '',
  spawn: (options) => workerpool.pool(workerSource, { ...options, workerType: 'thread', workerThreadOpts }),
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
