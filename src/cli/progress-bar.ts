import type { SingleBar } from 'cli-progress'
import type { Progress } from '../sets/types.js'
import { formatSize } from './sizes.js'

export interface ProgressBar {
  update(progress: Progress): void
  /** Takes the bar off the screen. */
  stop(): void
}

/** Draws on standard error. The library is loaded only here, to keep start-up quick for scripts. */
export async function createProgressBar(): Promise<ProgressBar> {
  const { SingleBar, Format } = (await import('cli-progress')).default
  let bar: SingleBar | undefined
  let phase: Progress['phase'] | undefined
  const stop = (): void => bar?.stop()

  const start = (progress: Progress): void => {
    stop()
    phase = progress.phase
    bar = new SingleBar({
      stream: process.stderr,
      clearOnComplete: true,
      // Turning line wrap off would outlast a kill -9.
      linewrap: true,
      barsize: 24,
      format: (options, { progress: share, startTime }, { done, total }: Progress) => {
        const speed = `${formatSize((1000 * (done - progress.done)) / Math.max(1, Date.now() - startTime))}/s`
        if (total === null) return `${phase} ${formatSize(done)}, ${speed}`
        const amount = `${formatSize(done)} of ${formatSize(total)}`
        return `${phase} [${Format.BarFormat(share, options)}] ${Math.floor(100 * share)}% ${amount}, ${speed}`
      },
    })
    // A copy, because the library writes every update into the object that it starts with.
    bar.start(progress.total || 1, progress.done, { ...progress })
  }

  return {
    update: (progress) => (progress.phase === phase ? bar?.update(progress.done, progress) : start(progress)),
    stop,
  }
}
