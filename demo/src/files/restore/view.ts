import type { SetListing } from 'arraycodes/stream'
import { element, find, setText } from '../../dom.js'
import { whenChanged } from '../../store.js'
import { resultOf } from '../../tasks/runner.js'
import { type TaskEvents, taskView } from '../../tasks/view.js'
import { downloadLink } from '../download-link.js'
import { notesOf, setTitle, statusOf } from './findings.js'
import type { Listed, Restored, RestoreState } from './state.js'

interface RestoreEvents extends TaskEvents {
  remove(shard: Listed): void
  removeAll(): void
  chooseSet(id: string): void
}

/** Returns the place for each file's note. */
function showList(listed: readonly Listed[], events: RestoreEvents): HTMLElement[] {
  const list = find('#restore-list')
  const clear = find('#restore-clear')
  const buttons = (): HTMLElement[] => [...list.querySelectorAll('button'), clear]
  const focused = buttons().indexOf(document.activeElement as HTMLElement)
  const notes = listed.map(() => element('span', { className: 'hint' }))
  const rows = listed.map((shard, i) => {
    const remove = element(
      'button',
      { className: 'repeats', onclick: () => events.remove(shard), ariaLabel: `Remove ${shard.label}` },
      'Remove',
    )
    return element('li', {}, element('span', {}, shard.label, notes[i]), remove)
  })
  list.replaceChildren(...rows)
  clear.hidden = listed.length === 0
  // The button that had the focus is gone.
  const heir = listed.length > 0 ? buttons()[Math.min(focused, listed.length - 1)] : find('#restore [type=file]')
  if (focused >= 0) heir.focus({ preventScroll: true })
  return notes
}

function showSets(listing: SetListing | undefined, events: RestoreEvents): HTMLInputElement[] {
  const sets = listing && listing.sets.length > 1 ? listing.sets : []
  const radios = sets.map(({ id }) =>
    element('input', {
      type: 'radio',
      name: 'set',
      value: id,
      autocomplete: 'off',
      onchange: () => events.chooseSet(id),
    }),
  )
  const group = find('#restore-sets')
  group.hidden = sets.length === 0
  find('div', group).replaceChildren(...sets.map((set, i) => element('label', {}, radios[i], setTitle(set))))
  return radios
}

function showResult(restored: Restored | undefined): void {
  const result = find('#restore .result')
  if (!restored?.file) result.replaceChildren()
  else
    result.replaceChildren(
      downloadLink(restored.folder, restored.file, `Download ${restored.file.name}`, 'button primary'),
    )
}

export function restoreView(root: HTMLElement, events: RestoreEvents): (state: RestoreState) => void {
  const drawTask = taskView(root, events)
  const drawList = whenChanged(showList)
  const drawSets = whenChanged(showSets)
  const drawResult = whenChanged(showResult)
  find('#restore-clear').onclick = events.removeAll

  return (state) => {
    const { listed, listing, chosenId, task, notice } = state
    const notes = notesOf(state)
    for (const [i, place] of drawList(listed, events).entries()) {
      const { text = '', isError = false } = notes.get(listed[i].label) ?? {}
      setText(place, text)
      place.classList.toggle('error', isError)
    }
    for (const radio of drawSets(listing, events)) radio.checked = radio.value === chosenId
    setText(find('.notice', root), notice)
    drawTask(task, statusOf(state))
    drawResult(resultOf(task))
  }
}
