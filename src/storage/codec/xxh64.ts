// XXH64 with seed 0 of any bytes: where they lie if the kernels can reach them, else through the window, else in JS.

import { FIRST_ADDRESS } from '../../core/base/backend/machine.js'
import { selectBackend } from '../../core/base/backend/select.js'
import { runnerFor } from '../../core/base/backend/window.js'
import { type HashKernels, hashKernelsByBuffer } from '../../core/optimiser/backend/hash-kernels.js'
import type { Runner } from '../../core/optimiser/backend/runner.js'
import { jsXxh64 } from './js-xxh64.js'

/** Where the kernels keep their accumulators: in the scratch memory of fused code, which holds nothing between calls. */
export const HASH_STATE = FIRST_ADDRESS

/** A piece and its copy fit the first-level cache together. */
const PIECE_BYTES = 16 * 1024
/** Fewer bytes are copied in less time than it takes to find out where they lie. */
const WORTH_FINDING = 1024

interface HashWindow {
  readonly kernels: HashKernels
  readonly bytes: Uint8Array
  /** After the programs, which must be kept. */
  readonly start: number
}

let latestRunner: Runner | undefined
let latestWindow: HashWindow | undefined

/** The codec's window, or `undefined` without wasm. If it had to move to JS to grow, the last one in wasm serves on. */
export function hashWindow(): HashWindow | undefined {
  const backend = selectBackend()
  const runner = backend.name === 'wasm' ? runnerFor(backend) : undefined
  if (runner && runner !== latestRunner) {
    const { bytes } = runner.machine
    const kernels = hashKernelsByBuffer.get(bytes.buffer)
    if (kernels) latestWindow = { kernels, bytes, start: FIRST_ADDRESS + runner.capacity }
    latestRunner = runner
  }
  return latestWindow
}

/** The hash of a message whose last `length` bytes lie at `start`, and follow `before` others. */
export const digest = (kernels: HashKernels, start: number, length: number, before: number): bigint =>
  BigInt.asUintN(64, kernels.hashDigest(HASH_STATE, start, length, before))

/** It may overwrite the window, so it must not be called while shards pass through that. */
export function xxh64(bytes: Uint8Array): bigint {
  const { length } = bytes
  const inPlace = length >= WORTH_FINDING && hashKernelsByBuffer.get(bytes.buffer)
  if (inPlace) return digest(inPlace, bytes.byteOffset, length, 0)
  const window = hashWindow()
  if (!window) return jsXxh64(bytes)
  const { kernels, start } = window
  let done = 0
  for (; length - done > PIECE_BYTES; done += PIECE_BYTES) {
    window.bytes.set(bytes.subarray(done, done + PIECE_BYTES), start)
    kernels.hashUpdate(HASH_STATE, start, PIECE_BYTES, done)
  }
  window.bytes.set(done === 0 ? bytes : bytes.subarray(done), start)
  return digest(kernels, start, length - done, done)
}
