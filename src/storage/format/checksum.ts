// The checksum of chunks and labels.
import { hashWindow } from '../../core/internal.js'
import { xxh64 } from '../codec/xxh64.js'

/** Loads the kernels, where wasm can run, so that the first `checksum` need not. */
export async function loadChecksum(): Promise<void> {
  hashWindow()
}

/** XXH64 with seed 0. The shards of a stripe are hashed where they lie. */
export function checksum(bytes: Uint8Array): bigint {
  return xxh64(bytes)
}
