import type { CodeChoice } from '../code/choice.js'
import { ArrayModel } from './model.js'

export interface Drawing {
  readonly model: ArrayModel
  readonly lost: readonly number[]
  /** The cell whose links are shown. */
  readonly chosen: number
  readonly tabStop: number
}

/** It has either a drawing or a refusal. */
export interface ArrayState {
  readonly code: CodeChoice
  readonly text: string
  readonly drawing: Drawing | undefined
  readonly refusal: string
}

export function stateFor(code: CodeChoice): Omit<ArrayState, 'text'> {
  try {
    const model = new ArrayModel(code)
    const { k, n, rows } = model
    // The first parity shard is a plain sum of rows, so the second has more to show.
    const chosen = Math.min(k + 1, n - 1) * rows + 1
    return { code, drawing: { model, lost: [1], chosen, tabStop: k * rows }, refusal: '' }
  } catch (error) {
    return { code, drawing: undefined, refusal: (error as Error).message }
  }
}
