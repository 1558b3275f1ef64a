// The twin of assembly/couple.ts, for rows of whole vectors.
import { type SumRuns, sources } from '../../../base/backend/js/sums.js'
import { CELL_ADD, CELL_ADD_TIMES, CELL_COPY, CELL_HIGH } from '../../programs/instructions.js'
import type { ProgramMachine } from '../program-machine.js'

export function coupleBy(sum: SumRuns): ProgramMachine['couple'] {
  /** Of one to four rows, by their addresses. */
  function sumRows(bytes: number, target: number, a: number, b = 0, c = 0, d = 0): void {
    ;[sources[0], sources[1], sources[2], sources[3]] = [a, b, c, d]
    sum(target, d ? 4 : c ? 3 : b ? 2 : 1, bytes, 1, 0)
  }
  return (kind, target, targetPitch, a, aPitch, b, bPitch, bytes, rows, e, spare) => {
    const step = kind === CELL_ADD_TIMES ? rows + 1 - e : e
    const last = kind === CELL_ADD_TIMES ? b + (step - 1) * bPitch : spare
    if (kind >= CELL_HIGH) sumRows(bytes, spare, a + (step - 1) * aPitch, b + (step - 1) * bPitch)
    for (let row = 0, from = step; row < rows; row++, from = from === rows ? 0 : from + 1) {
      const to = target + row * targetPitch
      const ownA = a + row * aPitch
      const ownB = b + row * bPitch
      const shiftedA = from === rows ? 0 : a + from * aPitch
      const shiftedB = from === rows ? 0 : b + from * bPitch
      if (kind === CELL_COPY) sumRows(bytes, to, ownA)
      else if (kind === CELL_ADD) sumRows(bytes, to, ownA, ownB)
      else if (kind === CELL_ADD_TIMES) sumRows(bytes, to, last, ownB, ownA, shiftedB)
      else if (kind === CELL_HIGH) sumRows(bytes, to, last, shiftedA, shiftedB)
      else sumRows(bytes, to, last, ownB, shiftedA, shiftedB)
    }
  }
}
