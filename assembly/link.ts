/** One step of a recurrence in one lane: adds one or two sources to the running value, and stores it. */
// @inline
export function link(value: v128, sources: i32, at: usize, target: usize, a: usize, b: usize): v128 {
  const addend = sources > 1 ? v128.xor(v128.load(a + at), v128.load(b + at)) : v128.load(a + at)
  const next = v128.xor(value, addend)
  v128.store(target + at, next)
  return next
}
