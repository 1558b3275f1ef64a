import { find, setText } from '../dom.js'
import type { Task } from './runner.js'

export interface Status {
  readonly text: string
  readonly isError?: boolean
}

export interface TaskEvents {
  cancel(): void
  /** For panels that have a button to start again with. */
  retry?(): void
}

function statusOf(task: Task<unknown>, usual: Status): Status {
  if (task.phase === 'failed') return { text: task.message, isError: true }
  return task.phase === 'cancelled' ? { text: 'Cancelled.' } : usual
}

/** Returns the function that draws a task's progress and status. `usual` is said unless it failed or was cancelled. */
export function taskView(root: HTMLElement, events: TaskEvents): (task: Task<unknown>, usual: Status) => void {
  const progress = find('.progress', root)
  const bar = find<HTMLProgressElement>('progress', progress)
  const status = find('[role=status]', root)
  const retry = events.retry && find('.retry', root)
  find('button', progress).onclick = events.cancel
  if (retry) retry.onclick = () => events.retry?.()

  function show(part: HTMLElement, isShown: boolean): void {
    if (!isShown && part.contains(document.activeElement)) status.focus({ preventScroll: true })
    part.hidden = !isShown
  }

  return (task, usual) => {
    const { text, isError = false } = statusOf(task, usual)
    setText(status, text)
    status.classList.toggle('error', isError)
    bar.value = task.phase === 'running' ? task.share : 0
    show(progress, task.phase === 'running')
    if (retry) show(retry, task.phase === 'cancelled')
  }
}
