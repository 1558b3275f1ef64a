import xxhash, { type XXHashAPI } from 'xxhash-wasm'
import { ArrayCodeError } from '../options/errors.js'

let hasher: XXHashAPI | undefined
let loading: Promise<XXHashAPI> | undefined

/** Must have resolved before `checksum` is called. */
export async function loadChecksum(): Promise<void> {
  try {
    // Each hasher has a wasm memory, of which a browser allows only some dozens.
    loading ??= xxhash()
    hasher ??= await loading
  } catch (cause) {
    loading = undefined
    throw new ArrayCodeError(
      'ERR_BACKEND',
      'shard files need WebAssembly for their checksums, and it is missing or forbidden here, or can get no memory; ' +
        "under a Content-Security-Policy, add 'wasm-unsafe-eval' to script-src",
      { cause },
    )
  }
}

/** XXH64 with seed 0. */
export function checksum(bytes: Uint8Array): bigint {
  return (hasher as XXHashAPI).h64Raw(bytes)
}
