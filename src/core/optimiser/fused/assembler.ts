// Writes a wasm module whose one function is a loop around straight-line vector code.
import { range } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'

/** The function's parameters: two pointers, how often to go round, and how far the scratch pointer moves each time. */
export const SHARDS = 0
export const SCRATCH = 1
const COUNT = 2
const SCRATCH_STEP = 3
const FIRST_VECTOR = 4

const [LOOP, IF, END, BR_IF, GET, SET, TEE, CONST, ADD, SUB] = [3, 4, 0x0b, 0x0d, 0x20, 0x21, 0x22, 0x41, 0x6a, 0x6b]
const [SIMD, LOAD, STORE, SHUFFLE, SPLAT, XOR] = [0xfd, 0x00, 0x0b, 0x0d, 0x11, 0x51]
const [NO_RESULT, FUNCTION, V128, I32] = [0x40, 0x60, 0x7b, 0x7f]
/** Two loads and four stores of 12 bytes each, and the XOR with its shuffle. */
const MOST_BYTES_PER_XOR = 100
const SAME_LANES = /* @__PURE__ */ range(VECTOR_BYTES)

/**
 * Before its version 13, V8 puts each XOR off until its result is needed, and runs out of registers for the operands.
 * A shuffle that takes nothing from the XOR before costs no instruction, and pins the order. Other engines keep the
 * order anyway, and would only take longer to compile.
 */
const needsPins = (): boolean =>
  Number.parseInt((globalThis as { process?: { versions?: { v8?: string } } }).process?.versions?.v8 ?? '', 10) < 13

/** LEB128. With room for a sign, so it also serves as a constant that is not negative. */
const varint = (value: number): number[] => (value < 64 ? [value] : [128 | (value & 127), ...varint(value >>> 7)])
const section = (id: number, ...bytes: number[]): number[] => [id, bytes.length, ...bytes]

/** An offset from one of the two pointers. */
export interface Place {
  readonly pointer: typeof SHARDS | typeof SCRATCH
  readonly offset: number
}

export class Assembler {
  private readonly code: Uint8Array
  private readonly pins = needsPins()
  private length = 0

  constructor(
    private readonly registers: number,
    mostXors: number,
  ) {
    this.code = new Uint8Array(MOST_BYTES_PER_XOR * (mostXors + registers))
  }

  load(register: number, { pointer, offset }: Place): void {
    this.write([GET, pointer, SIMD, LOAD, 0], varint(offset), [SET, FIRST_VECTOR + register])
  }

  store({ pointer, offset }: Place, register: number): void {
    this.write([GET, pointer, GET, FIRST_VECTOR + register, SIMD, STORE, 0], varint(offset))
  }

  /** With `after`, the XOR is pinned behind the one that computed that register. */
  xor(target: number, operands: readonly number[], after: number | undefined): void {
    this.write(operands.length === 0 ? [CONST, 0, SIMD, SPLAT] : [GET, FIRST_VECTOR + operands[0]])
    if (after !== undefined && this.pins) this.write([GET, FIRST_VECTOR + after, SIMD, SHUFFLE], SAME_LANES)
    if (operands.length > 1) this.write([GET, FIRST_VECTOR + operands[1], SIMD, XOR])
    this.write([SET, FIRST_VECTOR + target])
  }

  /** The module imports `env.memory`, and exports `run`, which moves `step` bytes on in the shards each time round. */
  takeModule(step: number, isShared: boolean): Uint8Array<ArrayBuffer> {
    const code = this.code.subarray(0, this.length)
    this.length = 0
    const opening = [1, this.registers, V128, GET, COUNT, IF, NO_RESULT, LOOP, NO_RESULT]
    const closing = [GET, SHARDS, CONST, ...varint(step), ADD, SET, SHARDS].concat(
      [GET, SCRATCH, GET, SCRATCH_STEP, ADD, SET, SCRATCH],
      [GET, COUNT, CONST, 1, SUB, TEE, COUNT, BR_IF, 0, END, END, END],
    )
    const size = opening.length + code.length + closing.length
    const name = (text: string): number[] => [text.length, ...[...text].map((letter) => letter.charCodeAt(0))]
    const head = [0, ...name('asm').slice(1), 1, 0, 0, 0].concat(
      section(1, 1, FUNCTION, 4, I32, I32, I32, I32, 0),
      section(2, 1, ...name('env'), ...name('memory'), 2, isShared ? 3 : 1, 0, ...varint(2 ** 16)),
      section(3, 1, 0),
      section(7, 1, ...name('run'), 0, 0),
      [10, ...varint(1 + varint(size).length + size), 1, ...varint(size)],
    )
    const bytes = new Uint8Array(head.length + size)
    bytes.set(head.concat(opening))
    bytes.set(code, head.length + opening.length)
    bytes.set(closing, bytes.length - closing.length)
    return bytes
  }

  private write(...parts: readonly (readonly number[])[]): void {
    for (const part of parts) for (const byte of part) this.code[this.length++] = byte
  }
}
