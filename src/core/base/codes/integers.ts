// Arithmetic on small integers.
import { range } from '../basics/numbers.js'

export const mod = (value: number, modulus: number): number => ((value % modulus) + modulus) % modulus

export const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b))

export function smallestDivisor(value: number): number {
  for (let divisor = 2; divisor * divisor <= value; divisor++) if (value % divisor === 0) return divisor
  return value
}

export const isPrime = (value: number): boolean => value > 1 && smallestDivisor(value) === value

export function binomial(n: number, chosen: number): number {
  return chosen === 0 ? 1 : (binomial(n - 1, chosen - 1) * n) / chosen
}

/** The positions of the set bits of a small mask. */
export const bitsOf = (mask: number): number[] => range(32 - Math.clz32(mask)).filter((bit) => (mask >> bit) & 1)
