import { range, roundUp } from '../basics/numbers.js'
import type { Slot, Vector } from '../code/algebra/vector.js'
import { type Recorder, segmentsOf } from './recorder.js'
import { type Program, partOf, type Step } from './step.js'

/** For each scratch slot that holds an output symbol, that symbol's slot. 0 elsewhere, so all are stored plus one. */
type Homes = Int32Array

/** Has the step that computes an output symbol write it in place. Only what cannot be had so is copied. */
function placeOutputs(recorder: Recorder, outputs: ReadonlyMap<number, Vector>): Homes {
  const { rows, buffers } = recorder
  const homes = new Int32Array(recorder.slots)
  for (const [buffer, vector] of outputs) {
    const copied = segmentsOf(vector, rows).filter(({ row, length, sources }) => {
      const [slot] = sources
      if (sources.length !== 1 || slot < rows * buffers) return true
      for (let i = 0; i < length; i++) if (homes[slot + i]) return true
      for (let i = 0; i < length; i++) homes[slot + i] = buffer * rows + row + i + 1
      return false
    })
    recorder.xor(buffer * rows, copied)
  }
  return homes
}

/** Keeps just the rows of each step that lead to an output, and marks in `needed` every slot that they read. */
function prune({ steps, rows }: Recorder, needed: Uint8Array): Step[] {
  const kept: Step[] = []
  for (let index = steps.length - 1; index >= 0; index--) {
    const step = steps[index]
    for (let start = 0, end = 0; end <= step.length; end++) {
      if (end < step.length && isNeeded(step, end, needed)) continue
      if (end > start) {
        const part = partOf(step, start, end - start)
        for (const slot of part.reads) {
          if (part.length === 1) needed[slot] = 1
          else needed.fill(1, slot, slot + part.length)
        }
        if (part.columns) needed.fill(1, part.columns.first * rows, (part.columns.first + part.columns.count) * rows)
        kept.push(part)
      }
      start = end + 1
    }
  }
  return kept.reverse()
}

function isNeeded({ writes }: Step, offset: number, needed: Uint8Array): boolean {
  for (const slot of writes) if (needed[slot + offset]) return true
  return false
}

/** Cuts steps where neighbouring scratch slots have homes that are not neighbours. */
function splitAtHomes(steps: readonly Step[], homes: Homes): Step[] {
  const stretch = new Int32Array(homes.length + 1)
  for (let slot = homes.length - 1; slot >= 0; slot--) {
    const joined = homes[slot + 1] === (homes[slot] && homes[slot] + 1)
    stretch[slot] = joined ? stretch[slot + 1] + 1 : 1
  }
  const parts: Step[] = []
  for (const step of steps) {
    for (let offset = 0; offset < step.length; ) {
      let length = step.length - offset
      if (length > 1)
        for (const slot of [...step.writes, ...step.reads]) length = Math.min(length, stretch[slot + offset])
      parts.push(partOf(step, offset, length))
      offset += length
    }
  }
  return parts
}

/** Gives each value a place in scratch memory, and gives that place to another once it has been read for good. */
function packScratch(
  recorder: Recorder,
  steps: readonly Step[],
  homes: Homes,
): { steps: Step[]; scratchSymbols: number } {
  const { rows, values } = recorder
  const firstScratch = rows * recorder.buffers
  const owner = new Int32Array(recorder.slots)
  values.forEach(({ first, length }, value) => {
    owner.fill(value, first, first + length)
  })
  const lastUse = new Int32Array(values.length)
  steps.forEach(({ writes, reads }, index) => {
    for (const slot of writes) if (slot >= firstScratch) lastUse[owner[slot]] = index
    for (const slot of reads) if (slot >= firstScratch) lastUse[owner[slot]] = index
  })

  const places = new Int32Array(values.length).fill(-1)
  const freeByLength = new Map<number, number[]>()
  const endingAt: number[][] = []
  let scratchSymbols = 0
  const take = (length: number): number => {
    const reused = freeByLength.get(length)?.pop()
    if (reused !== undefined) return reused
    // An unrolled kernel writes a whole column, which must not straddle two blocks of scratch memory.
    scratchSymbols = (length === rows ? roundUp(scratchSymbols, rows) : scratchSymbols) + length
    return scratchSymbols - length
  }
  const placeOf = (slot: Slot): Slot => {
    if (slot < firstScratch) return slot
    if (homes[slot]) return homes[slot] - 1
    const value = owner[slot]
    if (places[value] < 0) {
      places[value] = take(values[value].length)
      endingAt[lastUse[value]] ??= []
      endingAt[lastUse[value]].push(value)
    }
    return firstScratch + places[value] + slot - values[value].first
  }

  const packed = steps.map((step, index) => {
    const placed = { ...step, writes: step.writes.map(placeOf), reads: step.reads.map(placeOf) }
    for (const value of endingAt[index] ?? []) {
      const { length } = values[value]
      if (!freeByLength.get(length)?.push(places[value])) freeByLength.set(length, [places[value]])
    }
    return placed
  })
  return { steps: packed, scratchSymbols }
}

/** Turns what was recorded into the least work that gives these buffers these contents. */
export function finish(recorder: Recorder, outputs: ReadonlyMap<number, Vector>): Program {
  const { rows, buffers } = recorder
  const homes = placeOutputs(recorder, outputs)
  const needed = new Uint8Array(recorder.slots)
  for (let slot = 0; slot < homes.length; slot++) if (homes[slot]) needed[slot] = 1
  const fillOutputs = (mark: number): void => {
    for (const buffer of outputs.keys()) needed.fill(mark, buffer * rows, (buffer + 1) * rows)
  }
  fillOutputs(1)
  const { steps, scratchSymbols } = packScratch(recorder, splitAtHomes(prune(recorder, needed), homes), homes)
  fillOutputs(0)
  const rowsRead = needed.slice(0, rows * buffers)
  return {
    rows,
    buffers,
    steps,
    scratchSymbols,
    inputs: range(buffers).filter((buffer) => rowsRead.subarray(buffer * rows, (buffer + 1) * rows).includes(1)),
    outputs: [...outputs.keys()],
    rowsRead,
    xors: steps.reduce((total, step) => total + step.xors * step.length, 0),
    size: steps.reduce((total, step) => total + step.writes.length + step.reads.length, rowsRead.length / 8),
  }
}
