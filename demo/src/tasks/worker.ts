import { type Job, type Outcome, perform } from './jobs.js'

/** Without a job, it cancels the one with that id. */
export interface Order {
  readonly id: number
  readonly job?: Job
}

export type Reply = 'ready' | { id: number; share: number } | { id: number; outcome: Outcome }

const running = new Map<number, AbortController>()
const reply = (message: Reply): void => postMessage(message)

self.onmessage = async ({ data: { id, job } }: MessageEvent<Order>) => {
  if (!job) return running.get(id)?.abort()
  const controller = new AbortController()
  running.set(id, controller)
  const outcome = await perform(job, { signal: controller.signal, report: (share) => reply({ id, share }) })
  running.delete(id)
  reply({ id, outcome })
}

reply('ready')
