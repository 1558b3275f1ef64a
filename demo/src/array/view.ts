import { codeFields, type FieldEvents } from '../code/fields.js'
import { find, setText } from '../dom.js'
import { whenChanged } from '../store.js'
import { Grid, type GridEvents } from './grid.js'
import type { ArrayModel } from './model.js'
import { repairFigures, repairText } from './repair.js'
import type { ArrayState } from './state.js'

interface ArrayEvents extends FieldEvents, GridEvents {
  showExample(): void
  enterText(text: string): void
}

function linksText(model: ArrayModel, cell: number): string {
  const names = model.links[cell].map((linked) => model.cellName(linked))
  const isParity = model.shardOf(cell) >= model.k
  return `${model.cellName(cell)} ${isParity ? `= ${names.join(' ⊕ ') || 0}` : `feeds ${names.join(', ')}`}`
}

function showRepair(model: ArrayModel, lost: readonly number[]): void {
  const status = find('#array-status')
  setText(status, repairText(model, lost))
  status.classList.toggle('error', !model.canRebuild(lost))
  find('#array-reads').replaceChildren(...repairFigures(model, lost))
}

export function arrayView(events: ArrayEvents): (state: ArrayState) => void {
  const drawFields = codeFields(find('#array'), events)
  const textField = find<HTMLInputElement>('#array-text')
  textField.oninput = () => events.enterText(textField.value)
  find('#array-example').onclick = events.showExample

  const gridOf = whenChanged((model: ArrayModel) => new Grid(find('#array-grid'), model, events))
  const drawShards = whenChanged((grid: Grid, text: string, lost: readonly number[]) => grid.showShards(text, lost))
  const drawRepair = whenChanged(showRepair)

  return ({ code, text, drawing, refusal }) => {
    drawFields(code, drawing?.model.p)
    if (textField.value !== text) textField.value = text
    setText(find('#array-refusal'), refusal)
    find('#array-drawing').hidden = !drawing
    if (!drawing) return
    const { model, lost, chosen, tabStop } = drawing
    const grid = gridOf(model)
    drawShards(grid, text, lost)
    grid.showLinks(chosen, tabStop)
    setText(find('#array-links'), linksText(model, chosen))
    drawRepair(model, lost)
  }
}
