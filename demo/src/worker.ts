// Does one job and reports on it. The page cancels a job by ending its worker.
import { restore, split } from './files/jobs.js'
import { measure } from './speed/measure.js'

const jobs = { split, restore, measure }

export type Jobs = typeof jobs
export type Reply = { share: number } | { result: unknown } | { error: string }

const reply = (message: Reply): void => postMessage(message)

self.onmessage = async ({ data: { name, input } }: MessageEvent<{ name: keyof Jobs; input: never }>) => {
  try {
    reply({ result: await jobs[name](input, (share) => reply({ share })) })
  } catch (error) {
    reply({ error: (error as Error).message })
  }
}
