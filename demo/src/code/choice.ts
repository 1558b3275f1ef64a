// A code as the user has entered it, which need not be a valid one.
import type { Family } from 'arraycodes'
import { FAMILIES, nearestParity } from '../families.js'
import { counted } from '../text.js'

export type NumberName = 'dataShards' | 'parityShards' | 'p'

/** An empty field is `undefined`, and one that holds no number is `NaN`. */
type Numbers = { readonly [Name in NumberName]?: number }

export interface CodeChoice extends Numbers {
  readonly family: Family
  /** k and r as they stood when the user last typed, and p if that was typed. They outlast a change of family. */
  readonly asked?: Numbers
}

export const exampleOf = (family: Family): CodeChoice => ({ family, ...FAMILIES[family].small })

export function withNumber(choice: CodeChoice, name: NumberName, value: number | undefined): CodeChoice {
  const { dataShards, parityShards } = choice
  return { ...choice, [name]: value, asked: { ...choice.asked, dataShards, parityShards, [name]: value } }
}

/** r changes only if the family cannot have it, and returns with a family that can: arrow keys pass through several. */
export function withFamily(choice: CodeChoice, family: Family): CodeChoice {
  const { asked } = choice
  const { dataShards, parityShards, p } = asked ?? choice
  const r = parityShards && nearestParity(family, parityShards)
  return { family, dataShards, parityShards: r, p: FAMILIES[family].lacksP ? undefined : p, asked }
}

export function numbersText({ dataShards = 0, parityShards = 0, p }: Numbers): string {
  const [data, parity] = [counted(dataShards, 'data shard'), counted(parityShards, 'parity shard')]
  return p ? `${data}, ${parity} and p\u00a0=\u00a0${p}` : `${data} and ${parity}`
}
