// How the vectors that a kernel handles at a time lie in memory.
import { LANES, VECTOR_BYTES } from '../src/core/base/basics/vectors'

// Reading an operand from the program costs about as much as loading a vector, so each operand serves eight vectors,
// its lanes. A kernel is compiled once for each way in which the lanes can lie; a stride known at compile time
// becomes part of the load instruction, which is a quarter faster.

/** From this many bytes on, the host copies and clears faster than the kernels do, since its vectors are wider. */
export const BULK_BYTES: usize = 1024

/**
 * One lane only, for what is left of a run after its last multiple of 128 bytes. In place of the size of a block it
 * takes how many of the vector's last bytes to write, or 0 for all.
 */
export class Single {}
/** Eight neighbouring vectors. */
export class Adjacent {}
/** The one vector of a symbol in eight blocks of 16 rows, as the default codes have. */
export class Blocks256 {}
/** The same vector in eight blocks of any size. */
export class AnyBlocks {}

// @inline
export function isSingle<Lanes>(): bool {
  return idof<Lanes>() === idof<Single>()
}

// @inline
function isBlocks256<Lanes>(): bool {
  return idof<Lanes>() === idof<Blocks256>()
}

/** From one position in a run to the next. */
// @inline
export function advance<Lanes>(): usize {
  return idof<Lanes>() === idof<Adjacent>() ? LANES * VECTOR_BYTES : VECTOR_BYTES
}

// @inline
export function word(table: usize, index: usize): usize {
  return load<u32>(table + 4 * index)
}

// @inline
export function operand<Lanes>(table: usize, index: usize, position: usize): usize {
  return isBlocks256<Lanes>() ? word(table, index) : word(table, index) + position
}

// @inline
function laneOffset<Lanes>(lane: usize, blockBytes: usize): usize {
  return lane * (idof<Lanes>() === idof<Adjacent>() ? VECTOR_BYTES : isBlocks256<Lanes>() ? 256 : blockBytes)
}

// The optimiser folds only offsets under 1024 into a load or a store, so the larger ones are spelt out.

// @inline
export function loadLane<Lanes>(address: usize, lane: usize, blockBytes: usize): v128 {
  if (!isBlocks256<Lanes>() || lane < 4) return v128.load(address + laneOffset<Lanes>(lane, blockBytes))
  if (lane < 6) return lane === 4 ? v128.load(address, 1024) : v128.load(address, 1280)
  return lane === 6 ? v128.load(address, 1536) : v128.load(address, 1792)
}

// @inline
function lastBytes(count: usize): v128 {
  return i8x16.lt_u(i8x16(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0), i8x16.splat(count as i8))
}

// @inline
export function storeLane<Lanes>(address: usize, lane: usize, blockBytes: usize, value: v128): void {
  if (isSingle<Lanes>() && blockBytes > 0)
    v128.store(address, v128.bitselect(value, v128.load(address), lastBytes(blockBytes)))
  else if (!isBlocks256<Lanes>() || lane < 4) v128.store(address + laneOffset<Lanes>(lane, blockBytes), value)
  else if (lane === 4) v128.store(address, value, 1024)
  else if (lane === 5) v128.store(address, value, 1280)
  else if (lane === 6) v128.store(address, value, 1536)
  else v128.store(address, value, 1792)
}

/** Gives `value`, but only once `first` is known. It costs no instruction, and stops V8 from loading too far ahead. */
// @inline
export function after(value: v128, first: v128): v128 {
  return v128.shuffle<u32>(value, first, 0, 1, 2, 3)
}
