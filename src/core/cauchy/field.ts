// GF(256) modulo x^8 + x^4 + x^3 + x^2 + 1, and the order of its points in which the additive FFT works.

const POLYNOMIAL = 0x11d
const CANTOR_BASIS = [0x01, 0xd6, 0x98, 0x92, 0x56, 0xc8, 0x58, 0xe6]

/** A column has a row for each bit of an element. */
export const ROWS = 8
export const FIELD_SIZE = 256
const ORDER = FIELD_SIZE - 1

export const timesX = (element: number): number => (element << 1) ^ (element & 128 ? POLYNOMIAL : 0)

/** w(n): the sum of the basis elements that the bits of n select. So w(i) + w(j) = w(i xor j). */
export const point = (n: number): number =>
  CANTOR_BASIS.reduce((sum, element, bit) => ((n >> bit) & 1 ? sum ^ element : sum), 0)

/** Elements are named by their n throughout, as the kernels name them. */
export class Logarithms {
  /** Of w(n) to the base x. It is 0 for n = 0, which leaves a point's distance from itself out of a product. */
  readonly of = new Uint8Array(FIELD_SIZE)
  private readonly powers = new Uint8Array(ORDER)

  constructor() {
    const names = new Uint8Array(FIELD_SIZE)
    for (let n = 0; n < FIELD_SIZE; n++) names[point(n)] = n
    for (let log = 0, element = 1; log < ORDER; log++, element = timesX(element)) {
      this.powers[log] = names[element]
      this.of[names[element]] = log
    }
  }

  /** The n for which w(n) is x to this power, which may be as low as minus the sum of 512 logarithms. */
  power(log: number): number {
    return this.powers[(log + ORDER * FIELD_SIZE * 2) % ORDER]
  }
}
