// Cramer's rule modulo M_p(x), for a matrix of powers of x. It runs in every call that rebuilds without a plan, where
// BigInts would take longer than the coding. So polynomials are bits in one array, named by the index of their first word.

let words = new Int32Array(0)
let isTerm = new Uint8Array(0)

/** Adds the first `length` words of `source`, times x^exponent, to `target`. */
function addShifted(target: number, source: number, length: number, exponent: number): void {
  const at = target + (exponent >> 5)
  const bits = exponent & 31
  let carry = 0
  for (let i = 0; i < length; i++) {
    const word = words[source + i]
    words[at + i] ^= (word << bits) | carry
    carry = (word >>> 1) >>> (31 - bits)
  }
  words[at + length] ^= carry
}

/** Of a polynomial whose degree is at most `bound`; -1 for zero. */
function degreeOf(polynomial: number, bound: number): number {
  let word = bound >> 5
  while (word > 0 && words[polynomial + word] === 0) word--
  return 32 * word + 31 - Math.clz32(words[polynomial + word])
}

/** The exponents of the polynomial with the fewest terms that is equal to this one modulo M_p(x). */
function termsOf(polynomial: number, length: number, p: number): number[] {
  let count = 0
  for (let word = 0; word < length; word++) {
    for (let bits = words[polynomial + word]; bits !== 0; bits &= bits - 1) {
      const exponent = (32 * word + 31 - Math.clz32(bits & -bits)) % p
      isTerm[exponent] ^= 1
      count += 2 * isTerm[exponent] - 1
    }
  }
  const fewer = 2 * count < p ? 1 : 0
  const terms: number[] = []
  for (let exponent = 0; exponent < p; exponent++) {
    if (isTerm[exponent] === fewer) terms.push(exponent)
    isTerm[exponent] = 0
  }
  return terms
}

/** By Euclid's algorithm, which keeps u x polynomial = a and v x polynomial = b. Each takes `room` words from `start`. */
function inverseOf(terms: readonly number[], p: number, start: number, room: number): number[] {
  const length = (p >> 5) + 1
  let a = start
  let b = a + room
  let u = b + room
  let v = u + room
  for (let at = start; at < v + room; at++) words[at] = 0
  for (const term of terms) words[a + (term >> 5)] |= 1 << term
  for (let word = 0; word < length; word++) words[b + word] = word < length - 1 ? -1 : ~(-1 << p)
  words[u] = 1
  let degreeA = degreeOf(a, p)
  for (let degreeB = p - 1; degreeA > 0; degreeA = degreeOf(a, degreeA)) {
    if (degreeA < degreeB) {
      const oldA = a
      const oldU = u
      const oldDegree = degreeA
      a = b
      u = v
      degreeA = degreeB
      b = oldA
      v = oldU
      degreeB = oldDegree
    }
    addShifted(a, b, (degreeB >> 5) + 1, degreeA - degreeB)
    addShifted(u, v, length, degreeA - degreeB)
  }
  if (degreeA < 0) throw new Error('a code that was checked to be MDS has a singular pattern')
  return termsOf(u, length, p)
}

/** The last unknown of a system is `inverse` times the sum of `cofactors[i]` times equation i. All are exponents. */
export interface LastUnknown {
  readonly cofactors: readonly (readonly number[])[]
  readonly inverse: readonly number[]
}

/**
 * For the square matrix of x^(slopes[i] shifts[j]), and then for those of its first rows and columns, as long as they
 * have more than `smallest`. Slopes and shifts are from 0 to p - 1.
 */
export function cramer(
  p: number,
  slopes: readonly number[],
  shifts: readonly number[],
  smallest: number,
): LastUnknown[] {
  const size = slopes.length
  // Minors are not reduced on the way, so each column adds up to p to their degree.
  const lengthAt = (columns: number): number => ((columns * p) >> 5) + 1
  const room = lengthAt(size) + 2
  const end = room << size
  if (words.length < end + 4 * room) words = new Int32Array(end + 4 * room)
  if (isTerm.length < p) isTerm = new Uint8Array(p)

  // The minor of each set of rows with as many of the first columns, by Laplace expansion along the last of those.
  words.fill(0, 0, end)
  words[0] = 1
  for (let rows = 1; rows < 1 << size; rows++) {
    let column = -1
    for (let left = rows; left !== 0; left &= left - 1) column++
    for (let left = rows; left !== 0; left &= left - 1) {
      const row = 31 - Math.clz32(left & -left)
      addShifted(rows * room, (rows ^ (1 << row)) * room, lengthAt(column), (slopes[row] * shifts[column]) % p)
    }
  }

  const unknowns: LastUnknown[] = []
  for (let count = size; count > smallest; count--) {
    const rows = (1 << count) - 1
    const cofactors: number[][] = []
    for (let row = 0; row < count; row++) cofactors.push(termsOf((rows ^ (1 << row)) * room, room, p))
    unknowns.push({ cofactors, inverse: inverseOf(termsOf(rows * room, room, p), p, end, room) })
  }
  return unknowns
}
