// Finds how to multiply a column by a constant of GF(256) in place, with few XORs. In place, it needs 8 registers.
import { range } from '../../src/core/base/basics/numbers.js'
import { FIELD_SIZE, ROWS, timesX } from '../../src/core/cauchy/field.js'

/** How many partial networks the search follows at a time. */
const BEAM_WIDTH = 32

export interface Network {
  /** In order, each adds one row to another. */
  readonly xors: readonly (readonly [target: number, source: number])[]
  /** By row of the product: the row in which it ends up. */
  readonly places: readonly number[]
}

/** What is left to do after some XORs, as the columns of a bit matrix and the rows of its inverse. */
interface Rest {
  readonly xors: Network['xors']
  readonly columns: readonly number[]
  readonly inverse: readonly number[]
  /** The ones in both. Counting the inverse too keeps the search out of dead ends. */
  readonly ones: number
}

const times = (a: number, b: number): number => (b === 0 ? 0 : (b & 1 ? a : 0) ^ times(timesX(a), b >> 1))

const ONES = range(FIELD_SIZE).map((bits) => range(ROWS).filter((bit) => (bits >> bit) & 1).length)
const MOVES = range(ROWS).flatMap((to) => range(ROWS).flatMap((from) => (to === from ? [] : [[to, from] as const])))

function restOf(constant: number): Rest {
  const inverted = range(FIELD_SIZE).find((other) => times(constant, other) === 1) as number
  const columns = range(ROWS).map((bit) => times(constant, 1 << bit))
  const inverse = range(ROWS).map((row) =>
    range(ROWS).reduce((bits, bit) => bits | (((times(inverted, 1 << bit) >> row) & 1) << bit), 0),
  )
  return { xors: [], columns, inverse, ones: [...columns, ...inverse].reduce((sum, bits) => sum + ONES[bits], 0) }
}

/** The best of all that one more XOR leads to. */
function advance(beam: readonly Rest[], seen: Set<string>): Rest[] {
  const candidates = beam.flatMap((rest) =>
    MOVES.map((move) => {
      const [to, from] = move
      const { columns, inverse } = rest
      const gain = ONES[columns[from]] - ONES[columns[from] ^ columns[to]] + ONES[inverse[to]]
      return { rest, move, ones: rest.ones - gain + ONES[inverse[to] ^ inverse[from]] }
    }),
  )
  const next: Rest[] = []
  for (const { rest, move, ones } of candidates.sort((a, b) => a.ones - b.ones)) {
    const [to, from] = move
    const columns = rest.columns.with(from, rest.columns[from] ^ rest.columns[to])
    if (seen.has(String(columns))) continue
    seen.add(String(columns))
    const inverse = rest.inverse.with(to, rest.inverse[to] ^ rest.inverse[from])
    if (next.push({ xors: [...rest.xors, move], columns, inverse, ones }) === BEAM_WIDTH) break
  }
  return next
}

/** A beam search, until no more than a renaming of the rows is left. */
export function networkFor(constant: number): Network {
  const seen = new Set<string>()
  let beam = [restOf(constant)]
  while (beam[0].ones > 2 * ROWS) beam = advance(beam, seen)
  return { xors: beam[0].xors, places: range(ROWS).map((row) => beam[0].columns.indexOf(1 << row)) }
}
