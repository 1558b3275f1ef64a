import { element, find, setText } from '../dom.js'
import { Store, whenChanged } from '../store.js'
import { IDLE, resultOf, type Task, TaskRunner } from '../tasks/runner.js'
import { taskView } from '../tasks/view.js'
import { charts, SHARD_SIZES } from './chart.js'
import type { Measurement } from './measure.js'

const NO_WASM = 'WebAssembly with SIMD is forbidden or missing here, so it cannot race. The page works on JavaScript.'

interface SpeedState {
  readonly lacksWasm: boolean
  readonly task: Task<Measurement[]>
}

const rangeText = (values: readonly number[]): string =>
  `${Math.min(...values).toFixed(1)} to ${Math.max(...values).toFixed(1)}`

function statusText(task: SpeedState['task']): string {
  if (task.phase !== 'done') return task.phase === 'running' ? 'Measuring…' : ''
  const ratios = task.result.flatMap(({ wasm, js }) => (wasm === undefined ? [] : [wasm / js]))
  if (ratios.length > 0) return `WebAssembly was ${rangeText(ratios)} times as fast as JavaScript.`
  return `JavaScript encoded ${rangeText(task.result.map(({ js }) => js))} GB a second. WebAssembly could not race.`
}

function reportLink(results: readonly Measurement[]): HTMLElement {
  const report = { date: new Date(), browser: navigator.userAgent, unit: 'GB of data encoded per second', results }
  const href = `data:application/json,${encodeURIComponent(JSON.stringify(report, null, 2))}`
  return element('a', { href, download: 'arraycodes-speed.json', className: 'button' }, 'Save as JSON')
}

export function setUpSpeed(): void {
  const root = find('#speed')
  const start = find('#speed-start')
  const runner = new TaskRunner<Measurement[]>((task) => store.update({ task }))
  const drawTask = taskView(root, { cancel: () => runner.stop('cancelled') })
  const drawResults = whenChanged((results: Measurement[] | undefined) => {
    find('.result', root).replaceChildren(...(results ? [reportLink(results)] : []))
    find('#speed-chart').replaceChildren(...charts(results ?? []))
  })

  const store = new Store<SpeedState>({ lacksWasm: false, task: IDLE }, ({ lacksWasm, task }) => {
    setText(find('.notice', root), lacksWasm ? NO_WASM : '')
    start.ariaDisabled = String(task.phase === 'running')
    drawTask(task, { text: statusText(task) })
    drawResults(resultOf(task))
  })

  start.onclick = () => {
    if (store.state.task.phase !== 'running') void runner.run((runJob) => runJob('measure', SHARD_SIZES))
  }
  // The worker is asked, since it has a security policy of its own.
  void runner.ask('hasWasm', undefined).then((hasWasm) => store.update({ lacksWasm: !hasWasm }))
}
