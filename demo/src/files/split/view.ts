import { codeFields, type FieldEvents } from '../../code/fields.js'
import { element, find, setText } from '../../dom.js'
import { whenChanged } from '../../store.js'
import { resultOf } from '../../tasks/runner.js'
import { type Status, type TaskEvents, taskView } from '../../tasks/view.js'
import { lines, sizeText } from '../../text.js'
import { downloadLink } from '../download-link.js'
import type { Downloads } from './downloads.js'
import type { Action, Shards, SplitState } from './state.js'

interface SplitEvents extends FieldEvents, TaskEvents {
  act(action: Action): void
}

function shardRows({ files, dataShards, folder }: Shards): HTMLElement[] {
  return files.map((file, index) => {
    const note = `${index < dataShards ? 'data' : 'parity'}, ${sizeText(file.size)}`
    return element('li', {}, downloadLink(folder, file, file.name), element('span', { className: 'hint' }, note))
  })
}

function statusOf({ task, chosen, wishes, refusal }: SplitState): Status {
  if (task.phase === 'done') {
    const { dataShards, files, original } = task.result
    return {
      text: `Any ${dataShards} of these ${files.length} shards bring back ${original.name} (${sizeText(original.size)}).`,
    }
  }
  if (task.phase !== 'running') return { text: refusal, isError: refusal !== '' }
  const next = wishes.map((wish) => `The ${wish} starts when the shards are ready.`)
  return { text: lines(`Encoding ${chosen?.file.name}…`, ...next) }
}

function downloadsText({ queue, lastSent }: Downloads): string {
  const all = ({ files, original }: Shards): string => `all ${files.length} shards of ${original.name}`
  if (queue.length > 0) return lines(...queue.map((shards) => `Downloading ${all(shards)}…`))
  return lastSent ? `The browser was given ${all(lastSent)}. If it asks, allow several downloads.` : ''
}

export function splitView(root: HTMLElement, events: SplitEvents): (state: SplitState) => void {
  const drawFields = codeFields(root, events)
  const drawTask = taskView(root, events)
  const drawShards = whenChanged((shards: Shards | undefined) =>
    find('.files', root).replaceChildren(...(shards ? shardRows(shards) : [])),
  )
  const download = find('#split-download')
  const restore = find('#split-restore')
  download.onclick = () => events.act('download')
  restore.onclick = () => events.act('restore')

  return (state) => {
    const { code, chosen, task, downloads, notice } = state
    const shards = resultOf(task)
    const canAct = shards !== undefined || task.phase === 'running'
    drawFields(code)
    find('.actions', root).hidden = !chosen
    // Unlike `disabled`, this leaves the focus where it is.
    download.ariaDisabled = String(!canAct || downloads.queue.some((queued) => queued === shards))
    restore.ariaDisabled = String(!canAct)
    setText(restore, `Lose ${code.parityShards || 'some'} and restore`)
    setText(find('.notice', root), notice)
    setText(find('#split-downloads'), downloadsText(downloads))
    drawTask(task, statusOf(state))
    drawShards(shards)
  }
}
