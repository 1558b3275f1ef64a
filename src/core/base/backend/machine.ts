import { LANES, VECTOR_BYTES } from '../../optimiser/programs/instructions.js'
import type { BackendName } from '../options/types.js'

/** One memory of fixed size, and the kernels that work on it. All addresses are byte offsets into `bytes`. */
export interface Machine {
  readonly bytes: Uint8Array
  readonly words: Int32Array
  /** Where the kernels are wasm, so that fused code can work beside them. */
  readonly memory?: WebAssembly.Memory
  readonly isShared?: boolean
  /** Runs a linked program on `tiles` tiles of `blocks` blocks each, from `offset` in every buffer. */
  run(program: number, offset: number, tiles: number, blocks: number, blockBytes: number): void
  /** Runs the steps of a schedule on `size` bytes of each buffer, in tiles whose rows have up to `widest` bytes. */
  runSchedule(
    steps: number,
    stepsEnd: number,
    scratch: number,
    p: number,
    widest: number,
    base: number,
    stride: number,
    size: number,
    symbolSize: number,
  ): void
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
  /**
   * Copies `count` symbols of `size` bytes from one spacing to another, in each of `columns` buffers that lie a stride
   * apart. May write 15 bytes past the last symbol of each. Symbols may be moved closer together in place.
   */
  respace(
    target: number,
    targetPitch: number,
    source: number,
    sourcePitch: number,
    count: number,
    size: number,
    columns: number,
    targetStride: number,
    sourceStride: number,
  ): void
  isZero(start: number, length: number): boolean
  /** Gives the memory up, if it can, so that views of it become empty. */
  detach(): void
}

export interface Backend {
  readonly name: BackendName
  createMachine(bytes: number): Machine
}

/** The wasm kernels are compiled on the promise that nothing lies below this address. */
export const FIRST_ADDRESS = 1024

/** Addresses are 32 bits wide. */
export const MAX_MACHINE_BYTES = 2 ** 32 - 2 ** 16

/** Kernels move whole vectors. The wasm ones can trim the last of a symbol, which pays where symbols are wide. */
export const takesSymbols = ({ memory }: Machine, bytes: number): boolean =>
  bytes % VECTOR_BYTES === 0 || (memory !== undefined && bytes > LANES * VECTOR_BYTES)
