// What a back end provides: memories, each with the kernels that work on it.
import { roundUp } from '../basics/numbers.js'
import type { BackendName } from '../options/types.js'

/** One memory of fixed size, and its kernels. All addresses are byte offsets into `bytes`. */
export interface Machine {
  readonly bytes: Uint8Array
  readonly words: Int32Array
  /** Only where the kernels are wasm. */
  readonly memory?: WebAssembly.Memory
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
  isZero(start: number, length: number): boolean | number
}

export interface Backend<M extends Machine = Machine> {
  readonly name: BackendName
  createMachine(bytes: number): M
  /** Where work may go on when this back end can get no more memory. */
  readonly fallback?: Backend<M>
}

/** The wasm kernels are compiled on the promise that nothing lies below this address. */
export const FIRST_ADDRESS = 1024

export const CACHE_LINE = 64

/**
 * The distance between buffers of this size. At a multiple of 4096 they would compete for the same cache sets, and
 * their loads and stores would seem to the processor to overlap.
 */
export const strideFor = (bytes: number): number =>
  bytes < 2048 ? roundUp(bytes, CACHE_LINE) : roundUp(bytes, 4096) + 5 * CACHE_LINE
