// Widens symbols to whole vectors, and narrows them again.

import { VECTOR_BYTES } from '../src/core/base/basics/vectors'

/**
 * Copies `count` symbols of `size` bytes to where they lie `targetPitch` apart, in each of `columns` buffers that lie
 * a stride apart. It moves whole vectors, so it may write up to 15 bytes past the last symbol of each.
 */
export function respace(
  target: usize,
  targetPitch: usize,
  source: usize,
  sourcePitch: usize,
  count: usize,
  size: usize,
  columns: usize,
  targetStride: usize,
  sourceStride: usize,
): void {
  for (let column: usize = 0; column < columns; column++) {
    let to = target + column * targetStride
    let from = source + column * sourceStride
    const end = to + count * targetPitch
    if (size <= (VECTOR_BYTES as usize)) {
      for (; to < end; to += targetPitch, from += sourcePitch) v128.store(to, v128.load(from))
    }
    for (; to < end; to += targetPitch, from += sourcePitch) {
      for (let at: usize = 0; at < size; at += VECTOR_BYTES) v128.store(to + at, v128.load(from + at))
    }
  }
}
