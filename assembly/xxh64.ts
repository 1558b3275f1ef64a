// XXH64 with seed 0, of a message that may come in pieces. Between pieces, its four accumulators lie at `state`.

/** Put together from halves, since the linter takes a longer literal for a double that has lost digits. */
const PRIME_1: u64 = ((0x9e3779b1 as u64) << 32) | 0x85ebca87
const PRIME_2: u64 = ((0xc2b2ae3d as u64) << 32) | 0x27d4eb4f
const PRIME_3: u64 = ((0x165667b1 as u64) << 32) | 0x9e3779f9
const PRIME_4: u64 = ((0x85ebca77 as u64) << 32) | 0xc2b2ae63
const PRIME_5: u64 = ((0x27d4eb2f as u64) << 32) | 0x165667c5

// @inline
function round(accumulator: u64, input: u64): u64 {
  return rotl<u64>(accumulator + input * PRIME_2, 31) * PRIME_1
}

/** Takes in `length` bytes, a multiple of 32, that follow `before` others. */
export function hashUpdate(state: usize, start: usize, length: usize, before: f64): void {
  const isFirst = before === 0
  let a = isFirst ? PRIME_1 + PRIME_2 : load<u64>(state)
  let b = isFirst ? PRIME_2 : load<u64>(state, 8)
  let c = isFirst ? (0 as u64) : load<u64>(state, 16)
  let d = isFirst ? 0 - PRIME_1 : load<u64>(state, 24)
  for (let at = start, end = start + length; at < end; at += 32) {
    a = round(a, load<u64>(at))
    b = round(b, load<u64>(at, 8))
    c = round(c, load<u64>(at, 16))
    d = round(d, load<u64>(at, 24))
  }
  store<u64>(state, a)
  store<u64>(state, b, 8)
  store<u64>(state, c, 16)
  store<u64>(state, d, 24)
}

// @inline
function merge(state: usize): u64 {
  let hash = rotl<u64>(load<u64>(state), 1) + rotl<u64>(load<u64>(state, 8), 7)
  hash += rotl<u64>(load<u64>(state, 16), 12) + rotl<u64>(load<u64>(state, 24), 18)
  for (let at = state; at < state + 32; at += 8) hash = (hash ^ round(0, load<u64>(at))) * PRIME_1 + PRIME_4
  return hash
}

/** Takes in the last `length` bytes, which follow `before` others, and gives the hash. */
export function hashDigest(state: usize, start: usize, length: usize, before: f64): u64 {
  const end = start + length
  const total = (before as u64) + (length as u64)
  let at = end - (length & 31)
  hashUpdate(state, start, at - start, before)
  let hash = (total < 32 ? PRIME_5 : merge(state)) + total
  for (; at + 8 <= end; at += 8) hash = rotl<u64>(hash ^ round(0, load<u64>(at)), 27) * PRIME_1 + PRIME_4
  for (; at + 4 <= end; at += 4) hash = rotl<u64>(hash ^ ((load<u32>(at) as u64) * PRIME_1), 23) * PRIME_2 + PRIME_3
  for (; at < end; at++) hash = rotl<u64>(hash ^ ((load<u8>(at) as u64) * PRIME_5), 11) * PRIME_1
  hash = (hash ^ (hash >> 33)) * PRIME_2
  hash = (hash ^ (hash >> 29)) * PRIME_3
  return hash ^ (hash >> 32)
}
