// The arrays that planning works in.
import { INSTRUCTION_WORDS } from './instructions.js'

// Making a typed array takes as long as planning several steps does, so small plans all work in one.
const SHARED_WORDS = 2 ** 16
let shared: Int32Array | undefined
let sharedUsed = 0

/** Zeros that are only good until the next `resetTemporaries`. Planning is never interrupted, so one array serves all. */
export function temporary(length: number): Int32Array {
  if (sharedUsed + length > SHARED_WORDS) return new Int32Array(length)
  shared ??= new Int32Array(SHARED_WORDS)
  sharedUsed += length
  return shared.subarray(sharedUsed - length, sharedUsed)
}

export function temporaryBytes(length: number): Uint8Array {
  const { buffer, byteOffset } = temporary(Math.ceil(length / 4))
  return new Uint8Array(buffer, byteOffset, length)
}

export function resetTemporaries(): void {
  shared?.fill(0, 0, sharedUsed)
  sharedUsed = 0
}

/** `array`, or a longer copy of it, with room for `length` words. */
export function withRoom(array: Int32Array, length: number): Int32Array {
  if (length <= array.length) return array
  const longer = new Int32Array(Math.max(length, 4 * array.length))
  longer.set(array)
  return longer
}

/** Temporary steps as they are written, in the form of `Program.packed`. As objects they would take several times as long. */
export class Words {
  array: Int32Array
  length = 0
  steps = 0

  constructor(room: number) {
    this.array = temporary(room)
  }

  /** Starts a step, and makes room for its `count` operands. */
  begin(opcode: number, variant: number, count: number, rows: number): void {
    this.array = withRoom(this.array, this.length + INSTRUCTION_WORDS + count)
    this.steps++
    this.push(opcode)
    this.push(variant)
    this.push(count)
    this.push(rows)
  }

  /** A copy that lasts. Past the shared array's size, the pages of the room not used have cost nothing. */
  kept(): Int32Array {
    return this.array.length > SHARED_WORDS ? this.written() : this.written().slice()
  }

  written(): Int32Array {
    return this.array.subarray(0, this.length)
  }

  push(word: number): void {
    this.array[this.length++] = word
  }
}
