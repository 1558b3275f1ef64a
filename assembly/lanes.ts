import { VECTOR_BYTES } from '../src/program/instructions'

// Reading an operand from the program costs about as much as loading a vector, so each operand serves eight vectors,
// its lanes. A kernel is compiled once for each way in which the lanes can lie; a stride known at compile time
// becomes part of the load instruction, which is a quarter faster.

/** One lane only, for what is left of a run after its last multiple of 128 bytes. */
export class Single {}
/** Eight neighbouring vectors. */
export class Adjacent {}
/** The same vector in eight blocks of 256 bytes, the block of the default codes. */
export class Blocks256 {}
/** The same vector in eight blocks of any size. */
export class AnyBlocks {}

// @inline
export function isSingle<Lanes>(): bool {
  return idof<Lanes>() === idof<Single>()
}

/** From one lane to the next. */
// @inline
export function laneStride<Lanes>(blockBytes: usize): usize {
  if (idof<Lanes>() === idof<Adjacent>()) return VECTOR_BYTES
  return idof<Lanes>() === idof<Blocks256>() ? 256 : blockBytes
}

/** From lane 0 to lane 4. Only offsets under 1024 are folded into loads, so larger ones stay a run-time value. */
// @inline
export function halfStride<Lanes>(blockBytes: usize): usize {
  return idof<Lanes>() === idof<Adjacent>() ? 4 * VECTOR_BYTES : 4 * blockBytes
}

/** From one position in a run to the next. */
// @inline
export function advance<Lanes>(): usize {
  return idof<Lanes>() === idof<Adjacent>() ? 8 * VECTOR_BYTES : VECTOR_BYTES
}

// @inline
export function word(table: usize, index: usize): usize {
  return load<u32>(table + 4 * index)
}

/** `tile` is the tile's offset in a shard less one, which also takes away the low bit that marks a shard operand. */
// @inline
export function operand(table: usize, index: usize, tile: usize, position: usize): usize {
  const address = word(table, index)
  return address + (address & 1) * tile + position
}
