// Widens symbols to whole vectors, and narrows them again.

import { VECTOR_BYTES } from '../src/core/base/basics/vectors'

/** Copies `count` symbols of `size` bytes to where they lie `targetPitch` apart. It moves whole vectors. */
// biome-ignore format: one operand to a line would bury the code
export function respace(
  target: usize, targetPitch: usize, source: usize, sourcePitch: usize, count: usize, size: usize,
): void {
  let to = target
  let from = source
  const end = to + count * targetPitch
  if (size <= (VECTOR_BYTES as usize)) {
    for (; to < end; to += targetPitch, from += sourcePitch) v128.store(to, v128.load(from))
  }
  for (; to < end; to += targetPitch, from += sourcePitch) {
    for (let at: usize = 0; at < size; at += VECTOR_BYTES) v128.store(to + at, v128.load(from + at))
  }
}
