// Carries out a loop over a base code, on one block.
import { roundUp } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { CELL_ADD, CELL_COPY } from '../programs/instructions.js'
import type { Addressing } from '../programs/link.js'
import { DIVIDE_CELL, type Loop, type Program, RUN_BASE } from '../programs/program.js'
import { LOOP_TILE_BYTES } from '../tuning.js'
import type { ProgramMachine } from './program-machine.js'

/** A `Runner`, which calls this file in turn. */
interface BaseRunner {
  readonly machine: ProgramMachine
  run(program: Program, addressing: Addressing, offset: number, blockCount: number): void
}

/** A slice of a wide symbol is no narrower, or else the steps cost more than their work. */
const NARROWEST_SLICE = 256

/** `start` is where the block lies in buffer 0. Wide symbols go through in slices, so that the tile stays in the cache. */
export function runLoop(
  runner: BaseRunner,
  loop: Loop,
  instances: number,
  { symbolBytes, stride, scratch }: Addressing,
  start: number,
): void {
  const { base, exponent: e, steps } = loop
  const { rows } = base
  const { machine } = runner
  const slices = Math.ceil(symbolBytes / Math.max(NARROWEST_SLICE, LOOP_TILE_BYTES / (rows * base.buffers)))
  const pitch = roundUp(symbolBytes / slices, VECTOR_BYTES)
  // An odd number of cache lines, so that the cells do not compete for the same cache sets.
  const cellBytes = 64 * (Math.ceil((rows * pitch) / 64) | 1)
  const tile = scratch + roundUp(base.scratchSymbols * pitch, 64)
  const addressing = { symbolBytes: pitch, blocks: 1, base: tile, stride: cellBytes, scratch }
  const spare = tile + loop.scratchCells * cellBytes
  const bytes = Math.min(pitch, symbolBytes)
  const pitchOf = (cell: number): number => (cell < 0 ? pitch : symbolBytes)

  /** Taken e apart, the even rows of the quotient are sums of the rows up to them, and the odd ones of those after. */
  function divide(target: number, targetPitch: number, source: number, sourcePitch: number): void {
    const add = (to: number, a: number, b?: number): void =>
      machine.couple(b ? CELL_ADD : CELL_COPY, to, 0, a, 0, b ?? a, 0, bytes, 1, e, spare)
    const quotient = (j: number): number => target + ((j * e - 1) % (rows + 1)) * targetPitch
    const dividend = (j: number): number => source + ((j * e - 1) % (rows + 1)) * sourcePitch
    add(quotient(2), dividend(1), dividend(2))
    add(quotient(rows - 1), dividend(rows))
    for (let even = 4, odd = rows - 3; even <= rows; even += 2, odd -= 2) {
      add(spare, dividend(even - 1), dividend(even))
      add(quotient(even), quotient(even - 2), spare)
      add(spare, dividend(odd + 1), dividend(odd + 2))
      add(quotient(odd), quotient(odd + 2), spare)
    }
  }

  for (let next = 0; next < symbolBytes; next += pitch) {
    const first = start + Math.min(next, symbolBytes - bytes)
    const at = (cell: number): number => {
      if (cell < 0) return tile + ~cell * cellBytes
      const buffer = (cell / instances) | 0
      return first + buffer * stride + (cell - buffer * instances) * rows * symbolBytes
    }
    for (let step = 0; step < steps.length; step += 4) {
      const kind = steps[step]
      const target = steps[step + 1]
      const a = steps[step + 2]
      const b = steps[step + 3]
      if (kind === RUN_BASE) runner.run(base, addressing, 0, 1)
      else if (kind === DIVIDE_CELL) divide(at(target), pitchOf(target), at(a), pitchOf(a))
      else
        machine.couple(kind, at(target), pitchOf(target), at(a), pitchOf(a), at(b), pitchOf(b), bytes, rows, e, spare)
    }
  }
}
