// XXH64 with seed 0 of any bytes: where they lie if the kernels can reach them, else through the window, else in JS.
import { HASH_STATE, type HashingMachine, hashWindow, machinesByBuffer } from '../../core/internal.js'
import { jsXxh64 } from './js-xxh64.js'

/** A piece and its copy fit the first-level cache together. */
const PIECE_BYTES = 16 * 1024
/** Fewer bytes are copied in less time than it takes to find out where they lie. */
const WORTH_FINDING = 1024

/** The hash of a message whose last `length` bytes lie at `start`, and follow `before` others. */
export const digest = (machine: HashingMachine, start: number, length: number, before: number): bigint =>
  BigInt.asUintN(64, machine.hashDigest(HASH_STATE, start, length, before))

/** It may overwrite the window, so it must not be called while shards pass through that. */
export function xxh64(bytes: Uint8Array): bigint {
  const { length } = bytes
  const inPlace = length >= WORTH_FINDING && machinesByBuffer.get(bytes.buffer)
  if (inPlace) return digest(inPlace, bytes.byteOffset, length, 0)
  const window = hashWindow()
  if (!window) return jsXxh64(bytes)
  const { machine, start } = window
  let done = 0
  for (; length - done > PIECE_BYTES; done += PIECE_BYTES) {
    machine.bytes.set(bytes.subarray(done, done + PIECE_BYTES), start)
    machine.hashUpdate(HASH_STATE, start, PIECE_BYTES, done)
  }
  machine.bytes.set(done === 0 ? bytes : bytes.subarray(done), start)
  return digest(machine, start, length - done, done)
}
