import { type BackendName, type CodeParams, createCodec, type Family } from 'arraycodes'
import { FAMILIES, FAMILY_NAMES } from '../families.js'
import { upTo } from '../lists.js'
import type { JobControl } from '../tasks/jobs.js'

const DATA_SHARDS = 6
const ROUND_MS = 40
/** The best round counts, so the first ones are the warm-up. */
const ROUNDS = 4

/** Speeds are in GB of data per second. */
export interface Measurement {
  params: CodeParams
  /** The size asked for, which `shardSize` rounds up to suit the code. */
  nominalSize: number
  shardSize: number
  /** Left out where wasm cannot run. */
  wasm?: number
  js: number
}

export const hasWasm = (): boolean => createCodec({ dataShards: 2, parityShards: 2 }).backend === 'wasm'

async function encodingSpeed(params: CodeParams, backend: BackendName, shardSize: number): Promise<number> {
  const stripe = createCodec({ ...params, backend }).allocate(shardSize)
  // Untouched memory would all be one page of zeros, and always in the cache.
  for (const [index, shard] of stripe.shards.entries()) shard.fill(index + 1)
  let best = 0
  for (const _ of upTo(ROUNDS)) {
    const start = performance.now()
    let calls = 0
    for (; performance.now() - start < ROUND_MS; calls++) stripe.encode()
    best = Math.max(best, (calls * DATA_SHARDS * shardSize) / (performance.now() - start) / 1e6)
    // Lets the collector and the compiler's results in.
    await new Promise((resolve) => setTimeout(resolve))
  }
  stripe.free()
  return Number(best.toFixed(2))
}

async function measureOne(family: Family, nominalSize: number): Promise<Measurement> {
  const { parityShards } = FAMILIES[family].small
  const { params, rows } = createCodec({ family, dataShards: DATA_SHARDS, parityShards })
  // Symbols of whole 16-byte vectors are coded in place.
  const shardSize = Math.ceil(nominalSize / (16 * rows)) * 16 * rows
  const wasm = hasWasm() ? await encodingSpeed(params, 'wasm', shardSize) : undefined
  return { params, nominalSize, shardSize, wasm, js: await encodingSpeed(params, 'js', shardSize) }
}

export async function measure(sizes: readonly number[], { signal, report }: JobControl): Promise<Measurement[]> {
  const results: Measurement[] = []
  for (const family of FAMILY_NAMES) {
    for (const size of sizes) {
      signal.throwIfAborted()
      results.push(await measureOne(family, size))
      report(results.length / (FAMILY_NAMES.length * sizes.length))
    }
  }
  return results
}
