import { type Family, families } from 'arraycodes'
import { find } from '../dom.js'
import { FAMILIES } from '../families.js'
import type { CodeChoice, NumberName } from './choice.js'

const NUMBER_NAMES: readonly NumberName[] = ['dataShards', 'parityShards', 'p']

export interface FieldEvents {
  chooseFamily(family: Family): void
  enterNumber(name: NumberName, value: number | undefined): void
}

const numberIn = (input: HTMLInputElement): number | undefined =>
  input.value === '' && !input.validity.badInput ? undefined : input.valueAsNumber

/** Sets up the fields for a family, k, r and p under `root`, and returns the function that draws them. */
export function codeFields(root: HTMLElement, events: FieldEvents): (choice: CodeChoice, usedP?: number) => void {
  const family = find<HTMLSelectElement>('[name=family]', root)
  family.append(...families.map((name) => new Option(FAMILIES[name].title, name)))
  family.onchange = () => events.chooseFamily(family.value as Family)

  const inputs = NUMBER_NAMES.map((name) => ({ name, input: find<HTMLInputElement>(`[name=${name}]`, root) }))
  // `change` would wait for the blur, and so redraw the panel in the middle of the next click.
  for (const { name, input } of inputs) input.oninput = () => events.enterNumber(name, numberIn(input))

  const p = find<HTMLInputElement>('[name=p]', root)

  return (choice, usedP) => {
    p.disabled = FAMILIES[choice.family].lacksP ?? false
    p.placeholder = p.disabled ? 'none' : `auto${usedP ? `: ${usedP}` : ''}`
    // Writing the same value again would close an open list, or move the caret.
    if (family.value !== choice.family) family.value = choice.family
    for (const { name, input } of inputs) {
      if (!Object.is(numberIn(input), choice[name])) input.value = String(choice[name] ?? '')
    }
  }
}
