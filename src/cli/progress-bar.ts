// The progress bar for a terminal.
import type { SingleBar } from 'cli-progress'
import type { ManyProgress } from '../storage/node/index.js'
import type { Progress } from '../storage/stream/index.js'
import { formatSize } from './sizes.js'

type AnyProgress = Progress | ManyProgress

export interface ProgressBar {
  update(progress: AnyProgress): void
  /** Makes room for a line. The bar comes back below it. */
  clear(): void
  /** Takes the bar off the screen. */
  stop(): void
}

/** How far it has got, in words and, if the end is known, as a share. */
function standingOf(progress: AnyProgress): { amount: string; share?: number } {
  const done = formatSize(progress.done)
  if ('sets' in progress) {
    const { sets, totalSets } = progress
    return totalSets
      ? { amount: `${sets} of ${totalSets} sets, ${done}`, share: sets / totalSets }
      : { amount: `set ${sets}, ${done}` }
  }
  const { total } = progress
  return total === null
    ? { amount: done }
    : { amount: `${done} of ${formatSize(total)}`, share: progress.done / (total || 1) }
}

/** Draws on standard error. The library is loaded only here, to keep start-up quick for scripts. */
export async function createProgressBar(): Promise<ProgressBar> {
  const { SingleBar, Format } = (await import('cli-progress')).default
  let bar: SingleBar | undefined
  let latest: AnyProgress | undefined
  const stop = (): void => bar?.stop()

  const start = (first: AnyProgress): void => {
    stop()
    bar = new SingleBar({
      stream: process.stderr,
      clearOnComplete: true,
      // Turning line wrap off would outlast a kill -9.
      linewrap: true,
      forceRedraw: true,
      barsize: 24,
      format: (options, { startTime }) => {
        const { phase, done } = latest as AnyProgress
        const { amount, share } = standingOf(latest as AnyProgress)
        const speed = `${formatSize((1000 * (done - first.done)) / Math.max(1, Date.now() - startTime))}/s`
        if (share === undefined) return `${phase} ${amount}, ${speed}`
        return `${phase} [${Format.BarFormat(share, options)}] ${Math.floor(100 * share)}% ${amount}, ${speed}`
      },
    })
    bar.start(1, 0)
  }

  return {
    update(progress) {
      const isNewPhase = progress.phase !== latest?.phase
      latest = progress
      if (isNewPhase) start(progress)
      else bar?.update(0)
    },
    clear: () => void process.stderr.write('\r\x1b[K'),
    stop,
  }
}
