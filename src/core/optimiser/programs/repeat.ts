// Records a base code's steps once, and copies them for its other instances.
import type { Columns, Slot, Vector } from '../../families/algebra/vector.js'
import { INSTRUCTION_WORDS } from './instructions.js'
import type { Recorder } from './recorder.js'

type Replay = (inputs: readonly Slot[]) => Vector[]

/** Runs `plan`, and gives a way to record its steps again for columns that start at other slots. */
function capture(
  recorder: Recorder,
  inputs: readonly Slot[],
  height: number,
  plan: () => Vector[],
): { results: Vector[]; replay: Replay } {
  const { words, values } = recorder
  const [firstWord, firstValue, firstSlot] = [words.length, values.length, recorder.slots]
  const results = plan()
  const steps = words.array.slice(firstWord, words.length)
  const lengths = values.slice(firstValue).map((first, i) => (values[firstValue + i + 1] ?? recorder.slots) - first)

  // A slot moves with the values made here, not at all, or with one of the inputs.
  const origin = (slot: Slot): number => {
    if (slot >= firstSlot) return 0
    return 2 + inputs.findIndex((first) => slot >= first && slot < first + height)
  }
  const origins = steps.map((word) => origin(word < 0 ? ~word : word))
  const replay: Replay = (others) => {
    const moves = [recorder.slots - firstSlot, 0, ...others.map((first, i) => first - inputs[i])]
    for (const length of lengths) recorder.allocate(length)
    for (let at = 0; at < steps.length; ) {
      words.begin(steps[at], steps[at + 1], steps[at + 2], steps[at + 3])
      const end = at + INSTRUCTION_WORDS + steps[at + 2]
      for (at += INSTRUCTION_WORDS; at < end; at++) {
        words.push(steps[at] < 0 ? steps[at] - moves[origins[at]] : steps[at] + moves[origins[at]])
      }
    }
    return results.map((vector) =>
      vector.map(({ slot, row, length }) => ({ slot: slot + moves[origin(slot)], row, length })),
    )
  }
  return { results, replay }
}

/** See `Planner.repeatable`. */
export function repeatable(
  recorder: Recorder,
  height: number,
  plan: (columns: Columns) => Vector[],
): (columns: Columns) => Vector[] {
  let replay: Replay | undefined
  return (columns) => {
    const given = columns.filter((column) => column !== undefined)
    // Steps span rows, so they fit only columns that are each one stretch of slots.
    if (given.some((column) => column.length !== 1 || column[0].length !== height)) return plan(columns)
    const inputs = given.map(([run]) => run.slot)
    if (replay) return replay(inputs)
    const first = capture(recorder, inputs, height, () => plan(columns))
    replay = first.replay
    return first.results
  }
}
