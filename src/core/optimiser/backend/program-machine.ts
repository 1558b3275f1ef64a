// What a back end provides beyond the base's, to run programs.
import type { Backend, Machine } from '../../base/backend/machine.js'
import { LANES, VECTOR_BYTES } from '../../base/basics/vectors.js'
import type { TransformMachine } from '../../cauchy/run-transform.js'

export interface ProgramMachine extends TransformMachine {
  /** Runs a linked program on `tiles` tiles of `blocks` blocks each, from `offset` in every buffer. */
  run(program: number, offset: number, tiles: number, blocks: number, blockBytes: number): void
  /** One of the CELL_ operations, on `bytes` bytes of each of `rows` rows. Each cell has a pitch of its own. */
  couple(
    kind: number,
    target: number,
    targetPitch: number,
    a: number,
    aPitch: number,
    b: number,
    bPitch: number,
    bytes: number,
    rows: number,
    exponent: number,
    spareRow: number,
  ): void
}

export type ProgramBackend = Backend<ProgramMachine>

/** Addresses are 32 bits wide. */
export const MAX_MACHINE_BYTES = 2 ** 32 - 2 ** 16

/** Kernels move whole vectors. The wasm ones can trim the last of a symbol, which pays where symbols are wide. */
export const takesSymbols = ({ memory }: Machine, bytes: number): boolean =>
  bytes % VECTOR_BYTES === 0 || (memory !== undefined && bytes > LANES * VECTOR_BYTES)
