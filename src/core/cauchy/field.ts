// GF(256) modulo x^8 + x^4 + x^3 + x^2 + 1, and the order of its points in which the additive FFT works.

const POLYNOMIAL = 0x11d
const CANTOR_BASIS = [0x01, 0xd6, 0x98, 0x92, 0x56, 0xc8, 0x58, 0xe6]

/** A column has a row for each bit of an element. */
export const ROWS = 8
export const FIELD_SIZE = 256
const ORDER = FIELD_SIZE - 1

function tables(): { powers: Uint8Array; logs: Uint8Array; points: Uint8Array } {
  const [powers, logs, points] = [ORDER, FIELD_SIZE, FIELD_SIZE].map((length) => new Uint8Array(length))
  for (let log = 0, element = 1; log < ORDER; log++) {
    powers[log] = element
    logs[element] = log
    element = (element << 1) ^ (element & 128 ? POLYNOMIAL : 0)
  }
  for (let j = 1; j < FIELD_SIZE; j++) points[j] = points[j & (j - 1)] ^ CANTOR_BASIS[31 - Math.clz32(j & -j)]
  return { powers, logs, points }
}

const field = /* @__PURE__ */ tables()

/** x to any whole power, negative ones included. */
export const power = (log: number): number => field.powers[((log % ORDER) + ORDER) % ORDER]

export const times = (a: number, b: number): number => (a && b ? power(field.logs[a] + field.logs[b]) : 0)

/** w(j): the sum of the basis elements that the bits of j select. So w(i) + w(j) = w(i xor j). */
export const point = (j: number): number => field.points[j]

/** It is 0 for j = 0, which leaves a point's distance from itself out of a product. */
export const logOfPoint = (j: number): number => field.logs[field.points[j]]
