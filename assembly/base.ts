// The kernels of the base, which are all that `arraycodes/lite` has.

import { VECTOR_BYTES } from '../src/core/base/basics/vectors'

export { runSchedule } from './columns/schedule'

export function isZero(start: usize, length: usize): bool {
  const end = start + length
  let at = start
  let seen = i32x4.splat(0)
  for (; at + VECTOR_BYTES <= end; at += VECTOR_BYTES) seen = v128.or(seen, v128.load(at))
  for (; at < end; at++) seen = v128.or(seen, v128.load8_splat(at))
  return !v128.any_true(seen)
}
