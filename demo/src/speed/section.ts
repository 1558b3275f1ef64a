import { families } from 'arraycodes'
import type { Measurement } from 'arraycodes/bench'
import { figureText, isSteady, ratioOf } from '../../../src/bench/figures.js'
import { element, find, setText } from '../dom.js'
import { FAMILIES } from '../families.js'
import { Store, whenChanged } from '../store.js'
import { IDLE, resultOf, type Task, TaskRunner } from '../tasks/runner.js'
import { taskView } from '../tasks/view.js'
import { lines, nameList, sizeText } from '../text.js'
import { charts } from './chart.js'

const SHARD_SIZES = [2 ** 14, 2 ** 17, 2 ** 20]

const NO_WASM = 'WebAssembly with SIMD is forbidden or missing here, so it cannot race. The page works on JavaScript.'

interface SpeedState {
  readonly lacksWasm: boolean
  readonly shardSize: number
  /** Of the families that have raced so far. */
  readonly results: readonly Measurement[]
  readonly task: Task<readonly Measurement[]>
}

const rangeText = (values: readonly number[]): string =>
  `${figureText(Math.min(...values))} to ${figureText(Math.max(...values))}`

function statusText(task: SpeedState['task']): string {
  if (task.phase !== 'done') return task.phase === 'running' ? 'Measuring…' : ''
  const ratios = task.result.flatMap((result) => ratioOf(result, 'encode') ?? [])
  if (ratios.length > 0) return `WebAssembly encoded ${rangeText(ratios)} times as fast as JavaScript.`
  const speeds = task.result.map(({ js }) => js.encode.median / 1e9)
  return `JavaScript encoded ${rangeText(speeds)} GB a second. WebAssembly could not race.`
}

function noticeText({ lacksWasm, results }: SpeedState): string {
  const unsteady = results.filter((result) => !isSteady(result)).map(({ params }) => FAMILIES[params.family].title)
  const warning = `The figures of ${nameList(unsteady)} are unsteady. Stop other work on this device, and measure again.`
  return lines(lacksWasm && NO_WASM, unsteady.length > 0 && warning)
}

function reportLink(results: readonly Measurement[]): HTMLElement {
  const report = { date: new Date(), browser: navigator.userAgent, unit: 'bytes of data per second', results }
  const href = `data:application/json,${encodeURIComponent(JSON.stringify(report, null, 2))}`
  return element('a', { href, download: 'arraycodes-speed.json', className: 'button' }, 'Save as JSON')
}

export function setUpSpeed(): void {
  const root = find('#speed')
  const start = find('#speed-start')
  const size = find<HTMLSelectElement>('#speed-size')
  size.append(...SHARD_SIZES.map((bytes) => new Option(sizeText(bytes), String(bytes))))
  const runner = new TaskRunner<readonly Measurement[]>((task) => store.update({ task }))
  const drawTask = taskView(root, { cancel: () => runner.stop('cancelled') })
  const drawChart = whenChanged((results: readonly Measurement[]) =>
    find('#speed-chart').replaceChildren(...charts(results)),
  )
  const drawLink = whenChanged((results: readonly Measurement[] | undefined) =>
    find('.result', root).replaceChildren(...(results ? [reportLink(results)] : [])),
  )

  const store = new Store<SpeedState>(
    { lacksWasm: false, shardSize: SHARD_SIZES[1], results: [], task: IDLE },
    (state) => {
      const { shardSize, results, task } = state
      if (size.value !== String(shardSize)) size.value = String(shardSize)
      setText(find('.notice', root), noticeText(state))
      start.ariaDisabled = String(task.phase === 'running')
      const share = results.length / families.length
      drawTask(task.phase === 'running' ? { ...task, share } : task, { text: statusText(task) })
      drawChart(results)
      drawLink(resultOf(task))
    },
  )

  size.onchange = () => {
    store.update({ shardSize: Number(size.value), results: [] })
    runner.stop('idle')
  }
  start.onclick = () => {
    const { task, shardSize } = store.state
    if (task.phase === 'running') return
    store.update({ results: [] })
    void runner.run(async (runJob) => {
      for (const family of families) {
        const result = await runJob('measureFamily', { family, shardSize })
        store.update({ results: [...store.state.results, result] })
      }
      return store.state.results
    })
  }
  // The worker is asked, since it has a security policy of its own.
  void runner.ask('hasWasm', undefined).then((hasWasm) => store.update({ lacksWasm: !hasWasm }))
}
