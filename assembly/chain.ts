// The steps that division and the zig-zag have in common.
import { isSingle, loadLane, storeLane } from './lanes'

/** The value from which one lane of a recurrence starts. */
// @inline
export function startOf<Lanes>(start: usize, lane: usize, block: usize): v128 {
  return isSingle<Lanes>() && lane > 0 ? i32x4.splat(0) : loadLane<Lanes>(start, lane, block)
}

/** One step of a recurrence in one lane: adds one to three sources to the running value, and stores it. */
// biome-ignore format: one operand to a line would bury the code
// @inline
export function recur<Lanes>(
  value: v128, sources: i32, lane: usize, block: usize, target: usize, a: usize, b: usize, c: usize = 0,
): v128 {
  if (isSingle<Lanes>() && lane > 0) return value
  let addend = loadLane<Lanes>(a, lane, block)
  if (sources > 1) addend = v128.xor(addend, loadLane<Lanes>(b, lane, block))
  if (sources > 2) addend = v128.xor(addend, loadLane<Lanes>(c, lane, block))
  const next = v128.xor(value, addend)
  storeLane<Lanes>(target, lane, block, next)
  return next
}
