import { isSingle, loadLane, storeLane } from './lanes'

/** The value from which one lane of a recurrence starts. */
// @inline
export function startOf<Lanes>(start: usize, lane: usize, block: usize): v128 {
  return isSingle<Lanes>() && lane > 0 ? i32x4.splat(0) : loadLane<Lanes>(start, lane, block)
}

/** One step of a recurrence in one lane: adds one or two sources to the running value, and stores it. */
// @inline
export function link<Lanes>(
  value: v128,
  sources: i32,
  lane: usize,
  block: usize,
  target: usize,
  a: usize,
  b: usize,
): v128 {
  if (isSingle<Lanes>() && lane > 0) return value
  const first = loadLane<Lanes>(a, lane, block)
  const next = v128.xor(value, sources > 1 ? v128.xor(first, loadLane<Lanes>(b, lane, block)) : first)
  storeLane<Lanes>(target, lane, block, next)
  return next
}
