// Arithmetic on the coefficients that multiply columns.
import { range } from '../../base/basics/numbers.js'
import { gcd, mod } from '../../base/codes/integers.js'

/** A binary polynomial: bit i is the coefficient of x^i. */
export type Polynomial = bigint

export function exponentsOf(polynomial: Polynomial): number[] {
  const digits = polynomial.toString(2)
  return range(digits.length).filter((exponent) => digits[digits.length - 1 - exponent] === '1')
}

function orderOfTwo(modulus: number): number {
  let order = 1
  for (let power = 2 % modulus; power !== 1; power = (2 * power) % modulus) order++
  return order
}

/** `odd` has a constant term, so powers of x do not matter. */
function areCoprime(polynomial: Polynomial, odd: Polynomial): boolean {
  let divisor = odd
  for (let rest = polynomial; rest !== 0n; ) {
    const shifted = rest / (rest & -rest)
    rest = shifted ^ divisor
    if (shifted < divisor) divisor = shifted
  }
  return divisor === 1n
}

/** The coefficients of a ring code: polynomials modulo 1 + x^(p tau), which act on columns modulo M_p(x^tau). */
export class Polynomials {
  readonly modulus: number
  /** Whether all but zero have an inverse, which makes `isUnit` quick. */
  readonly isField: boolean
  private readonly mask: Polynomial
  private readonly check: Polynomial

  constructor(
    readonly p: number,
    readonly tau: number,
  ) {
    this.modulus = p * tau
    this.isField = tau % 2 === 1 && orderOfTwo(this.modulus) === (p - 1) * tau
    this.mask = (1n << BigInt(this.modulus)) - 1n
    this.check = this.sumOf(range(p).map((stretch) => stretch * tau))
  }

  sumOf(exponents: readonly number[]): Polynomial {
    return exponents.reduce((sum, exponent) => sum ^ (1n << BigInt(mod(exponent, this.modulus))), 0n)
  }

  /** Multiplies by x^exponent, for exponent >= 0. */
  rotate(polynomial: Polynomial, exponent: number): Polynomial {
    const shifted = polynomial << BigInt(exponent % this.modulus)
    return (shifted & this.mask) | (shifted >> BigInt(this.modulus))
  }

  multiply(polynomial: Polynomial, exponents: readonly number[]): Polynomial {
    return exponents.reduce((product, exponent) => product ^ this.rotate(polynomial, exponent), 0n)
  }

  /** The exponents of the polynomial with the fewest terms that acts on columns as this one does. */
  lightest(polynomial: Polynomial): number[] {
    const terms = new Uint16Array(this.tau)
    let lightest = polynomial
    for (const exponent of exponentsOf(polynomial)) {
      const residue = exponent % this.tau
      if (++terms[residue] === (this.p + 1) / 2) lightest ^= this.check << BigInt(residue)
    }
    return exponentsOf(lightest)
  }

  isUnit(polynomial: Polynomial): boolean {
    if (this.isField) return this.rotate(polynomial, this.tau) !== polynomial
    if (this.tau % 2 === 1) return areCoprime(polynomial, this.check)
    // M_p(x^2) is the square of M_p(x), so it has the same factors.
    const odd = this.withoutSquares()
    return odd.isUnit(odd.sumOf(exponentsOf(polynomial)))
  }

  /** The smaller ring that has the same units. */
  withoutSquares(): Polynomials {
    return new Polynomials(this.p, this.tau / (this.tau & -this.tau))
  }

  /** By the binary Euclidean algorithm, which keeps u x polynomial = a and v x polynomial = b. */
  inverse(polynomial: Polynomial): Polynomial | undefined {
    let [a, b, u, v] = [polynomial, this.check, 1n, 0n]
    while (a !== 0n) {
      while ((a & 1n) === 0n) {
        a >>= 1n
        u = (u & 1n ? u ^ this.check : u) >> 1n
      }
      if (a < b) [a, b, u, v] = [b, a, v, u]
      a ^= b
      u ^= v
    }
    return b === 1n ? v : undefined
  }

  /** The sparsest quotient by 1 + x^step modulo 1 + x^(p tau), if there is one. */
  divideExactly(exponents: readonly number[], step: number): number[] | undefined {
    const terms = new Set(exponents)
    const chains = gcd(step, this.modulus)
    const quotient: number[][] = []
    for (const chain of new Set(exponents.map((exponent) => exponent % chains))) {
      const sides: number[][] = [[], []]
      let side = 0
      for (let link = 0; link < this.modulus / chains; link++) {
        const exponent = (chain + link * step) % this.modulus
        if (terms.has(exponent)) side ^= 1
        sides[side].push(exponent)
      }
      if (side === 1) return undefined
      quotient.push(sides[0].length < sides[1].length ? sides[0] : sides[1])
    }
    return quotient.flat()
  }
}
