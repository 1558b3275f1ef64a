// Turns recorded steps into a program: prunes them, and gives each result a place.
import { range, roundUp } from '../../base/basics/numbers.js'
import type { Slot, Vector } from '../../families/algebra/vector.js'
import { INSTRUCTION_WORDS, XOR } from './instructions.js'
import type { Program } from './program.js'
import { type Recorder, segments } from './recorder.js'
import { temporary, temporaryBytes, Words, withRoom } from './words.js'

/** For each recorded slot, its slot in the program plus one; 0 while it has none. */
type Places = Int32Array

/** Has the step that computes an output symbol write it in place. Only what cannot be had so is copied. */
function placeOutputs(recorder: Recorder, outputs: ReadonlyMap<number, Vector>): Places {
  const { rows, buffers } = recorder
  const places = temporary(recorder.slots)
  for (let slot = 0; slot < rows * buffers; slot++) places[slot] = slot + 1
  for (const [buffer, vector] of outputs) {
    segments.cut(vector, rows)
    const copied = range(segments.count).filter((segment) => {
      if (segments.sourceCount(segment) !== 1) return true
      const slot = segments.source(segment, 0)
      const length = segments.length(segment)
      for (let i = 0; i < length; i++) if (places[slot + i]) return true
      for (let i = 0; i < length; i++) places[slot + i] = buffer * rows + segments.row(segment) + i + 1
      return false
    })
    recorder.xor(buffer * rows, copied)
  }
  return places
}

/**
 * Keeps just the rows of each step that lead to an output, and marks in `needed` every slot that they read.
 * Gives, from the last to the first, three numbers for each part kept: where its step is, its first row and its length.
 */
function prune({ words: recorded }: Recorder, needed: Uint8Array): Int32Array {
  const words = recorded.array
  const steps = temporary(recorded.steps)
  for (let index = 0, at = 0; index < steps.length; at += INSTRUCTION_WORDS + words[at + 2]) steps[index++] = at
  let parts = temporary(3 * steps.length)
  let size = 0
  for (let index = steps.length - 1; index >= 0; index--) {
    const step = steps[index]
    const opcode = words[step]
    const first = step + INSTRUCTION_WORDS
    const last = first + words[step + 2]
    const lastWrite = opcode === XOR ? first + 1 : last
    for (let end = words[step + 3], row = end - 1; row >= -1; row--) {
      let isNeeded = false
      for (let at = first; row >= 0 && at < lastWrite && !isNeeded; at++)
        isNeeded = words[at] < 0 && needed[~words[at] + row] === 1
      if (isNeeded) continue
      if (end > row + 1) {
        for (let at = first; at < last; at++) {
          const slot = words[at]
          if (slot >= 0) for (let i = row + 1; i < end; i++) needed[slot + i] = 1
        }
        parts = withRoom(parts, size + 3)
        parts[size++] = step
        parts[size++] = row + 1
        parts[size++] = end - row - 1
      }
      end = row
    }
  }
  return parts.subarray(0, size)
}

/** Gives each value a place in scratch memory, and gives that place to another once it has been read for good. */
class Scratch {
  symbols = 0
  /** For each slot after those of the buffers: its value. */
  private readonly owners: Int32Array
  private readonly lastUse: Int32Array
  private readonly freeByLength = new Map<number, number[]>()
  /** By part: the place and the length of each value that it is the last to use. */
  private readonly endingAt = new Map<number, number[]>()

  constructor(
    private readonly recorder: Recorder,
    private readonly places: Places,
    parts: Int32Array,
  ) {
    const { values, slots, rows, buffers } = recorder
    const words = recorder.words.array
    const start = rows * buffers
    const owners = temporary(slots - start)
    for (let slot = start, value = -1; slot < slots; slot++) {
      if (slot === values[value + 1]) value++
      owners[slot - start] = value
    }
    const lastUse = temporary(values.length)
    for (let part = parts.length - 3; part >= 0; part -= 3) {
      const first = parts[part] + INSTRUCTION_WORDS
      for (let at = first, last = first + words[first - 2]; at < last; at++) {
        const slot = slotIn(words[at])
        if (slot >= start) lastUse[owners[slot - start]] = part
      }
    }
    this.owners = owners
    this.lastUse = lastUse
  }

  /** Places the value that holds this slot. */
  place(slot: Slot): void {
    const { values, slots, rows, buffers } = this.recorder
    const value = this.owners[slot - rows * buffers]
    const first = values[value]
    const length = (values[value + 1] ?? slots) - first
    let place = this.freeByLength.get(length)?.pop()
    if (place === undefined) {
      // A whole column that fills one block of scratch memory can be summed in one long run.
      place = length === rows ? roundUp(this.symbols, rows) : this.symbols
      this.symbols = place + length
    }
    for (let i = 0; i < length; i++) this.places[first + i] ||= rows * buffers + place + i + 1
    const part = this.lastUse[value]
    if (!this.endingAt.get(part)?.push(place, length)) this.endingAt.set(part, [place, length])
  }

  freeAfter(part: number): void {
    const ending = this.endingAt.get(part)
    for (let i = 0; ending && i < ending.length; i += 2) {
      if (!this.freeByLength.get(ending[i + 1])?.push(ending[i])) this.freeByLength.set(ending[i + 1], [ending[i]])
    }
  }
}

const slotIn = (operand: number): Slot => operand ^ (operand >> 31)

/** Turns what was recorded into the least work that gives these buffers these contents. */
export function finish(recorder: Recorder, outputs: ReadonlyMap<number, Vector>, mayFuse: boolean): Program {
  const { rows, buffers, slots } = recorder
  const places = placeOutputs(recorder, outputs)
  const needed = temporaryBytes(slots)
  // How many slots from each have places that are neighbours in one buffer, or have none yet.
  const stretch = temporary(slots + 1)
  for (let slot = slots - 1; slot >= 0; slot--) {
    const place = places[slot]
    if (place && slot >= rows * buffers) needed[slot] = 1
    const isJoined =
      slot + 1 < slots && (place === 0 ? places[slot + 1] === 0 : places[slot + 1] === place + 1 && place % rows > 0)
    stretch[slot] = isJoined ? stretch[slot + 1] + 1 : 1
  }
  const fillOutputs = (mark: number): void => {
    for (const buffer of outputs.keys()) needed.fill(mark, buffer * rows, (buffer + 1) * rows)
  }
  fillOutputs(1)
  const parts = prune(recorder, needed)
  fillOutputs(0)

  const scratch = new Scratch(recorder, places, parts)
  const { packed, xors } = pack(recorder, parts, places, stretch, scratch)
  const rowsRead = needed.slice(0, rows * buffers)
  const isRead = (buffer: number): boolean => {
    for (let slot = buffer * rows; slot < (buffer + 1) * rows; slot++) if (rowsRead[slot]) return true
    return false
  }
  const inputs = range(buffers).filter(isRead)
  return {
    rows,
    buffers,
    packed,
    scratchSymbols: scratch.symbols,
    inputs,
    outputs: [...outputs.keys()],
    rowsRead,
    xors,
    mayFuse,
    templates: [],
  }
}

/** Writes the parts with their places, cut where neighbouring slots have places that are not neighbours. */
function pack(
  recorder: Recorder,
  parts: Int32Array,
  places: Places,
  stretch: Int32Array,
  scratch: Scratch,
): Pick<Program, 'packed' | 'xors'> {
  const words = recorder.words.array
  const packed = new Words(2 * recorder.words.length)
  let xors = 0
  for (let part = parts.length - 3; part >= 0; part -= 3) {
    const step = parts[part]
    const first = step + INSTRUCTION_WORDS
    const last = first + words[step + 2]
    for (let row = parts[part + 1], end = row + parts[part + 2]; row < end; ) {
      let length = end - row
      for (let at = first; at < last && length > 1; at++) length = Math.min(length, stretch[slotIn(words[at]) + row])
      packed.begin(words[step], words[step + 1], last - first, length)
      let reads = 0
      for (let at = first; at < last; at++) {
        const slot = slotIn(words[at]) + row
        if (words[at] >= 0) reads++
        if (places[slot] === 0) scratch.place(slot)
        packed.push(places[slot] - 1)
      }
      xors += length * Math.max(0, reads - 1)
      row += length
    }
    scratch.freeAfter(part)
  }
  return { packed: packed.kept(), xors }
}
