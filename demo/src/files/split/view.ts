import { codeFields, type FieldEvents } from '../../code/fields.js'
import { element, find, setText } from '../../dom.js'
import { whenChanged } from '../../store.js'
import { resultOf } from '../../tasks/runner.js'
import { type Status, type TaskEvents, taskView } from '../../tasks/view.js'
import { lines, sizeText } from '../../text.js'
import { downloadLink } from '../download-link.js'
import type { Downloads } from './downloads.js'
import { hasNamesake } from './given.js'
import type { Action, Shards, SplitState } from './state.js'

const NAMESAKE =
  'You have downloaded another set with the same file names. Its shards do not fit with these, so keep them apart.'

interface SplitEvents extends FieldEvents, TaskEvents {
  act(action: Action): void
  noteGiven(shards: Shards): void
}

function shardRows(shards: Shards, events: SplitEvents): HTMLElement[] {
  const { files, params, folder } = shards
  return files.map((file, index) => {
    const note = `${index < params.dataShards ? 'data' : 'parity'}, ${sizeText(file.size)}`
    const link = downloadLink(folder, file, file.name)
    for (const type of ['click', 'auxclick', 'contextmenu']) link.addEventListener(type, () => events.noteGiven(shards))
    return element('li', {}, link, element('span', { className: 'hint' }, note))
  })
}

function statusOf({ task, chosen, wishes, refusal }: SplitState): Status {
  if (task.phase === 'done') {
    const { params, files, original } = task.result
    return {
      text: `Any ${params.dataShards} of these ${files.length} shards bring back ${original.name} (${sizeText(original.size)}).`,
    }
  }
  if (task.phase !== 'running') return { text: refusal, isError: refusal !== '' }
  const next = wishes.map((wish) => `The ${wish} starts when the shards are ready.`)
  return { text: lines(`Encoding ${chosen?.file.name}…`, ...next) }
}

function downloadsText({ queue, sent }: Downloads, shown: Shards | undefined): string {
  const all = ({ files, original }: Shards): string => `all ${files.length} shards of ${original.name}`
  if (queue.length > 0) return lines(...queue.map((shards) => `Downloading ${all(shards)}…`))
  return shown && sent.includes(shown.folder.name)
    ? `The browser was given ${all(shown)}. If it asks, allow several downloads.`
    : ''
}

export function splitView(root: HTMLElement, events: SplitEvents): (state: SplitState) => void {
  const drawFields = codeFields(root, events)
  const drawTask = taskView(root, events)
  const drawShards = whenChanged((shards: Shards | undefined) =>
    find('.files', root).replaceChildren(...(shards ? shardRows(shards, events) : [])),
  )
  const download = find('#split-download')
  const restore = find('#split-restore')
  download.onclick = () => events.act('download')
  restore.onclick = () => events.act('restore')

  return (state) => {
    const { code, chosen, task, downloads, given, notice } = state
    const shards = resultOf(task)
    const canAct = shards !== undefined || task.phase === 'running'
    drawFields(code, shards?.params.p)
    find('.actions', root).hidden = !chosen
    // Unlike `disabled`, this leaves the focus where it is.
    download.ariaDisabled = String(!canAct || downloads.queue.some((queued) => queued === shards))
    restore.ariaDisabled = String(!canAct)
    setText(restore, `Lose ${code.parityShards || 'some'} and restore`)
    setText(find('.notice', root), notice)
    setText(find('#split-downloads'), downloadsText(downloads, shards))
    setText(find('#split-namesake'), shards && hasNamesake(given, shards) ? NAMESAKE : '')
    drawTask(task, statusOf(state))
    drawShards(shards)
  }
}
