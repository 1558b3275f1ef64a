// Reed-Solomon over GF(256) in AssemblyScript, multiplying by table look-ups on 128-bit vectors. Shard j holds the
// values of polynomials at the point j, so Lagrange's formula gives any shard from any k others with no matrix inverse.

const FIELD = 256
const FIELD_POLYNOMIAL = 0x11d
/** A factor's products with the 16 low nibbles, and then with the 16 high ones. */
const TABLE_BYTES = 32
/** Each has a register, beside the nibbles and the tables. */
const TARGETS_PER_PASS = 4
/** Of each shard at a time, so that the sources of a wide code are still in the cache for its next pass. */
const SLICE_BYTES = 2048
const MOST_LOST = 64

/** The caller lists the lost shards here, one to a byte, in ascending order. */
export const LOST = memory.data(MOST_LOST)

const LOGARITHMS = memory.data(FIELD)
/** Three periods, so that sums of logarithms need no remainder. */
const POWERS = memory.data(3 * FIELD)
/** By the logarithm of the factor. */
const TABLES = memory.data(FIELD * TABLE_BYTES, 16)
/** For each point, the logarithm of the product of its distances to all the other points. */
const DISTANCES = memory.data(4 * FIELD, 4)
const SOURCES = memory.data(FIELD)
const SOURCE_ADDRESSES = memory.data(4 * FIELD, 4)
const SOURCE_DISTANCES = memory.data(FIELD)
/** The points that are not sources. */
const OTHERS = memory.data(FIELD)
/** The tables in the order in which they are used: by pass, source and target. */
const MATRIX = memory.data(FIELD * MOST_LOST * TABLE_BYTES, 64)

export const FIRST_FREE = __heap_base

// @inline
function byteAt(list: usize, index: i32): i32 {
  return load<u8>(list + index)
}

export function prepare(n: i32): void {
  for (let exponent = 0, power = 1; exponent < 3 * 255; exponent++) {
    store<u8>(POWERS + exponent, power)
    store<u8>(LOGARITHMS + power, exponent % 255)
    power = power < 128 ? power << 1 : (power << 1) ^ FIELD_POLYNOMIAL
  }
  for (let exponent = 0; exponent < 255; exponent++) {
    for (let entry = 0; entry < TABLE_BYTES; entry++) {
      const byte = entry < 16 ? entry : (entry - 16) << 4
      store<u8>(TABLES + exponent * TABLE_BYTES + entry, byte ? byteAt(POWERS, exponent + byteAt(LOGARITHMS, byte)) : 0)
    }
  }
  // The logarithm of 0 is left at 0, so a point's distance to itself drops out of every product.
  for (let point = 0; point < n; point++) {
    let logarithm = 0
    for (let other = 0; other < n; other++) logarithm += byteAt(LOGARITHMS, point ^ other)
    store<i32>(DISTANCES + 4 * point, logarithm)
  }
}

/** The logarithm of the product of a point's distances to the sources. */
// @inline
function distanceToSources(point: i32, others: i32): i32 {
  let logarithm = load<i32>(DISTANCES + 4 * point)
  for (let i = 0; i < others; i++) logarithm -= byteAt(LOGARITHMS, point ^ byteAt(OTHERS, i))
  return (logarithm as u32) % 255
}

// @inline
function addProduct(sum: v128, table: usize, low: v128, high: v128): v128 {
  return v128.xor(v128.xor(sum, i8x16.swizzle(v128.load(table), low)), i8x16.swizzle(v128.load(table + 16), high))
}

// @inline
function pass(targets: i32, k: i32, tables: usize, lost: usize, base: usize, stride: usize, from: i32, to: i32): void {
  const first = base + stride * byteAt(lost, 0)
  const second = base + stride * byteAt(lost, 1)
  const third = base + stride * byteAt(lost, 2)
  const fourth = base + stride * byteAt(lost, 3)
  const sourcesEnd = SOURCE_ADDRESSES + 4 * k
  const nibble = i8x16.splat(15)
  for (let at = from; at < to; at += 16) {
    let sum0 = i8x16.splat(0)
    let sum1 = sum0
    let sum2 = sum0
    let sum3 = sum0
    let table = tables
    let source = SOURCE_ADDRESSES
    do {
      const bytes = v128.load(load<usize>(source) + at)
      const low = v128.and(bytes, nibble)
      const high = v128.and(i32x4.shr_u(bytes, 4), nibble)
      sum0 = addProduct(sum0, table, low, high)
      if (targets > 1) sum1 = addProduct(sum1, table + TABLE_BYTES, low, high)
      if (targets > 2) sum2 = addProduct(sum2, table + 2 * TABLE_BYTES, low, high)
      if (targets > 3) sum3 = addProduct(sum3, table + 3 * TABLE_BYTES, low, high)
      table += TARGETS_PER_PASS * TABLE_BYTES
      source += 4
    } while (source < sourcesEnd)
    v128.store(first + at, sum0)
    if (targets > 1) v128.store(second + at, sum1)
    if (targets > 2) v128.store(third + at, sum2)
    if (targets > 3) v128.store(fourth + at, sum3)
  }
}

function passFor(left: i32, k: i32, tables: usize, lost: usize, base: usize, stride: usize, from: i32, to: i32): void {
  if (left === 1) pass(1, k, tables, lost, base, stride, from, to)
  else if (left === 2) pass(2, k, tables, lost, base, stride, from, to)
  else if (left === 3) pass(3, k, tables, lost, base, stride, from, to)
  else pass(4, k, tables, lost, base, stride, from, to)
}

/** Rebuilds the `count` shards in LOST from the first k others. It works in whole vectors, so it may pass `size`. */
export function rebuild(k: i32, n: i32, count: i32, base: usize, stride: usize, size: i32): void {
  for (let point = 0, sources = 0, passed = 0; point < n; point++) {
    const isLost = passed < count && byteAt(LOST, passed) === point
    if (isLost) passed++
    if (isLost || sources === k) store<u8>(OTHERS + point - sources, point)
    else store<u8>(SOURCES + sources++, point)
  }
  for (let j = 0; j < k; j++) {
    store<usize>(SOURCE_ADDRESSES + 4 * j, base + stride * byteAt(SOURCES, j))
    store<u8>(SOURCE_DISTANCES + j, distanceToSources(byteAt(SOURCES, j), n - k))
  }
  for (let i = 0; i < count; i++) {
    const target = byteAt(LOST, i)
    const numerator = distanceToSources(target, n - k) + 2 * 255
    const within = i % TARGETS_PER_PASS
    let entry = MATRIX + ((i - within) * k + within) * TABLE_BYTES
    for (let j = 0; j < k; j++, entry += TARGETS_PER_PASS * TABLE_BYTES) {
      const exponent = numerator - byteAt(LOGARITHMS, target ^ byteAt(SOURCES, j)) - byteAt(SOURCE_DISTANCES, j)
      const table = TABLES + byteAt(LOGARITHMS, byteAt(POWERS, exponent)) * TABLE_BYTES
      v128.store(entry, v128.load(table))
      v128.store(entry + 16, v128.load(table + 16))
    }
  }
  for (let from = 0; from < size; from += SLICE_BYTES) {
    const to = min(from + SLICE_BYTES, size)
    for (let i = 0; i < count; i += TARGETS_PER_PASS) {
      passFor(count - i, k, MATRIX + i * k * TABLE_BYTES, LOST + i, base, stride, from, to)
    }
  }
}
