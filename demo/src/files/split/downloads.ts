import { downloadLink } from '../download-link.js'
import type { Shards } from './state.js'

/** Chromium drops downloads that start closer together than this. */
const GAP_MS = 150
/** Keeps a set in the queue for a moment, so that even the smallest is not sent twice by two quick presses. */
const REST_MS = 500

export interface Downloads {
  readonly queue: readonly Shards[]
  /** How many shards of the first in the queue have been handed to the browser. */
  readonly started: number
  /** The folders of the sets that have been handed over whole. */
  readonly sent: readonly string[]
}

export const NO_DOWNLOADS: Downloads = { queue: [], started: 0, sent: [] }

const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms))

/** Returns a function that queues a set for download. Each is sent whole and once, whatever the panel shows by then. */
export function downloader(current: () => Downloads, onChange: (next: Downloads) => void): (shards: Shards) => void {
  const update = (change: Partial<Downloads>): void => onChange({ ...current(), ...change })

  async function sendAll(): Promise<void> {
    while (current().queue.length > 0) {
      const [shards] = current().queue
      for (const [index, file] of shards.files.entries()) {
        downloadLink(shards.folder, file, '').click()
        update({ started: index + 1 })
        await pause(index + 1 < shards.files.length ? GAP_MS : REST_MS)
      }
      update({ queue: current().queue.slice(1), started: 0, sent: [...current().sent, shards.folder.name] })
    }
  }

  addEventListener('beforeunload', (event) => {
    const { queue, started } = current()
    if (queue.flatMap(({ files }) => files).length > started) event.preventDefault()
  })

  return (shards) => {
    const { queue } = current()
    if (queue.includes(shards)) return
    update({ queue: [...queue, shards] })
    if (queue.length === 0) void sendAll()
  }
}
