// The JS twin of assembly/xxh64.ts. The main loop works on 32-bit halves; only the last steps use BigInts.

const PRIME_1 = 0x9e3779b185ebca87n
const PRIME_2 = 0xc2b2ae3d27d4eb4fn
const PRIME_3 = 0x165667b19e3779f9n
const PRIME_4 = 0x85ebca77c2b2ae63n
const PRIME_5 = 0x27d4eb2f165667c5n
const HIGH_1 = 0x9e3779b1
const LOW_1 = 0x85ebca87
const HIGH_2 = 0xc2b2ae3d
const LOW_2 = 0x27d4eb4f

const accumulators = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(32))

/**
 * The high half of a sum of up to 64 bits, from its exact low half and an estimate as a double. The estimate is off by
 * some thousands at most, which rounding to a multiple of 2^32 removes.
 */
const highHalf = (estimate: number, low: number): number => ((estimate - (low >>> 0)) / 2 ** 32 + 0.5) | 0

/** Takes in the first `length` bytes, a multiple of 32. */
function accumulate(input: DataView, length: number): void {
  const state = accumulators
  for (let at = 0; at < length; at += 8) {
    const lane = at & 24
    const inputLow = input.getInt32(at, true)
    const oldLow = state.getInt32(lane, true)
    const sumLow = (oldLow + Math.imul(inputLow, LOW_2)) | 0
    const carry = highHalf((inputLow >>> 0) * LOW_2 + (oldLow >>> 0), sumLow)
    const cross = Math.imul(inputLow, HIGH_2) + Math.imul(input.getInt32(at + 4, true), LOW_2)
    const sumHigh = (state.getInt32(lane + 4, true) + cross + carry) | 0
    const rotatedLow = (sumLow << 31) | (sumHigh >>> 1)
    const rotatedHigh = (sumHigh << 31) | (sumLow >>> 1)
    const low = Math.imul(rotatedLow, LOW_1)
    const high =
      highHalf((rotatedLow >>> 0) * LOW_1, low) + Math.imul(rotatedLow, HIGH_1) + Math.imul(rotatedHigh, LOW_1)
    state.setInt32(lane, low, true)
    state.setInt32(lane + 4, high | 0, true)
  }
}

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value)

function rotate(value: bigint, bits: bigint): bigint {
  const word = wrap(value)
  return wrap(word << bits) | (word >> (64n - bits))
}

const scramble = (input: bigint): bigint => wrap(rotate(input * PRIME_2, 31n) * PRIME_1)

function hashOfLanes(input: DataView, length: number): bigint {
  for (const [lane, start] of [PRIME_1 + PRIME_2, PRIME_2, 0n, -PRIME_1].entries()) {
    accumulators.setBigUint64(8 * lane, start, true)
  }
  accumulate(input, length)
  const lanes = [0, 8, 16, 24].map((at) => accumulators.getBigUint64(at, true))
  const sum = rotate(lanes[0], 1n) + rotate(lanes[1], 7n) + rotate(lanes[2], 12n) + rotate(lanes[3], 18n)
  return lanes.reduce((hash, lane) => wrap((hash ^ scramble(lane)) * PRIME_1 + PRIME_4), sum)
}

export function jsXxh64(bytes: Uint8Array): bigint {
  const { length } = bytes
  const input = new DataView(bytes.buffer, bytes.byteOffset, length)
  let at = length - (length % 32)
  let hash = (at > 0 ? hashOfLanes(input, at) : PRIME_5) + BigInt(length)
  for (; at + 8 <= length; at += 8)
    hash = rotate(hash ^ scramble(input.getBigUint64(at, true)), 27n) * PRIME_1 + PRIME_4
  for (; at + 4 <= length; at += 4)
    hash = rotate(hash ^ (BigInt(input.getUint32(at, true)) * PRIME_1), 23n) * PRIME_2 + PRIME_3
  for (; at < length; at++) hash = rotate(hash ^ (BigInt(bytes[at]) * PRIME_5), 11n) * PRIME_1
  hash = wrap(hash)
  hash = wrap((hash ^ (hash >> 33n)) * PRIME_2)
  hash = wrap((hash ^ (hash >> 29n)) * PRIME_3)
  return hash ^ (hash >> 32n)
}
