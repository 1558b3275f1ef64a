import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { scratch } from '../support/disk.js'

export const SHARDS = ['a/f.00.shard', 'a/f.01.shard', 'a/f.02.shard']

export const scriptPath = (name) => fileURLToPath(new URL(`scripts/${name}`, import.meta.url))

/** A failure shows what the program printed. */
export async function expectSuccess(finished) {
  const result = await finished
  expect({ stderr: result.stderr, status: result.status }).toEqual({ stderr: '', status: 0 })
  return result
}

/** A directory with `SHARDS` and nothing else, which this system has written. `prepare` may change the file first. */
export async function encoded(data, prepare) {
  const dir = scratch({ f: data })
  prepare?.(dir.path('f'))
  expect((await dir.run('encode f -k 2 -r 1 --chunk-size 64K -o a')).status).toBe(0)
  dir.remove('f')
  return dir
}
