import { exampleOf, withFamily, withNumber } from '../code/choice.js'
import { upTo } from '../lists.js'
import { Store } from '../store.js'
import { type ArrayState, type Drawing, stateFor } from './state.js'
import { arrayView } from './view.js'

const FIRST_TEXT = 'Lose a shard or two: XOR mends them.'

export function setUpArray(): void {
  function redraw(change: (drawing: Drawing) => Partial<Drawing>): void {
    const { drawing } = store.state
    if (drawing) store.update({ drawing: { ...drawing, ...change(drawing) } })
  }

  const draw = arrayView({
    chooseFamily(family) {
      const { code } = store.state
      store.update(stateFor(code.asked ? withFamily(code, family) : exampleOf(family)))
    },
    enterNumber: (name, value) => store.update(stateFor(withNumber(store.state.code, name, value))),
    showExample: () => store.update(stateFor(exampleOf(store.state.code.family))),
    enterText: (text) => store.update({ text }),
    toggleShard: (toggled) =>
      redraw(({ model, lost }) => ({
        lost: upTo(model.n).filter((shard) => lost.includes(shard) !== (shard === toggled)),
      })),
    pointAt(cell) {
      if (cell !== store.state.drawing?.chosen) redraw(() => ({ chosen: cell }))
    },
    focusOn: (cell) => redraw(() => ({ chosen: cell, tabStop: cell })),
  })
  const store: Store<ArrayState> = new Store({ ...stateFor(exampleOf('rdp')), text: FIRST_TEXT }, draw)
}
