// Shards outside a machine's memory pass through a window inside it, a little at a time. All codecs of a back end
// share the one window, so memory grows with neither the input nor the number of codecs.
import { roundDown } from '../basics/numbers.js'
import { VECTOR_BYTES } from '../basics/vectors.js'
import { warnOnce } from '../basics/warn.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Backend, Machine } from './machine.js'
import type { Shards } from './shards.js'

/** Per buffer, and for all together. Less costs more calls, and more no longer fits the second-level cache. */
const PASS_BYTES = 16 * 1024
const ALL_PASS_BYTES = 384 * 1024
/** A wider symbol goes through in slices, and so does a block whose buffers together would pass the next limit. */
const WIDEST_SLICE = 4096
const LARGEST_PASS = 44 * 2 ** 20
const SMALLEST_MACHINE = 2 ** 20
/** An engine collects all garbage before it refuses memory, so it is not asked again at each call. */
const RETRY_MILLISECONDS = 1000

/** By what makes them, which the back ends 'wasm' and 'auto' have in common. */
const windows = /* @__PURE__ */ new Map<unknown, Machine>()
let refusedAt = 0

/** Where the window starts in its machine. The quarter before that is left alone, so programs can stay there. */
export const windowStart = ({ bytes }: Machine): number => bytes.length / 4

/**
 * The machine whose window has at least `bytes` bytes. If the back end can get none, its fallback serves this call.
 * @throws `ERR_LIMIT` if it has no fallback.
 */
export function windowOf<M extends Machine>(backend: Backend<M>, bytes: number = 0): M {
  const { createMachine, fallback } = backend
  const known = windows.get(createMachine) as M | undefined
  if (known && 3 * windowStart(known) >= bytes) return known
  if (fallback && Math.abs(Date.now() - refusedAt) < RETRY_MILLISECONDS) return windowOf(fallback, bytes)
  const size = 2 ** Math.ceil(Math.log2(Math.max((4 * bytes) / 3, SMALLEST_MACHINE)))
  try {
    const machine = createMachine(size)
    windows.set(createMachine, machine)
    return machine
  } catch (cause) {
    if (!fallback) throw new ArrayCodeError('ERR_LIMIT', `could not get ${size} bytes of memory to work in`, { cause })
    warnOnce('a call that needs more wasm memory than there is runs in JS, which is slower', cause)
    refusedAt = Date.now()
    return windowOf(fallback, bytes)
  }
}

export const passBytesOf = (buffers: number): number => Math.min(PASS_BYTES, ALL_PASS_BYTES / buffers)

/** How many bytes of each symbol go through at a time, when the window must hold this many symbols. */
export const sliceOf = (symbolSize: number, symbols: number): number =>
  Math.min(symbolSize, WIDEST_SLICE, Math.max(roundDown(LARGEST_PASS / symbols, VECTOR_BYTES), VECTOR_BYTES))

/** Takes some symbols from `offset` through the window a slice of each at a time. There they lie `symbolBytes` apart. */
export function passSlices(
  { inputs, outputs }: { inputs: readonly number[]; outputs: readonly number[] },
  shards: Shards,
  { offset, symbols, symbolSize }: { offset: number; symbols: number; symbolSize: number },
  slice: number,
  { machine, base, stride, symbolBytes }: { machine: Machine; base: number; stride: number; symbolBytes: number },
  run: () => void,
): void {
  for (let at = 0; at < symbolSize; at += slice) {
    const length = Math.min(slice, symbolSize - at)
    const move = (direction: 'read' | 'write', buffer: number): void => {
      for (let symbol = 0; symbol < symbols; symbol++) {
        const address = base + buffer * stride + symbol * symbolBytes
        shards[direction](buffer, offset + symbol * symbolSize + at, length, machine, address)
      }
    }
    for (const buffer of inputs) move('read', buffer)
    run()
    for (const buffer of outputs) move('write', buffer)
  }
}
