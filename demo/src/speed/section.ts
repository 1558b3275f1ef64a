import type { BackendName, Family } from 'arraycodes'
import { element, find, sizeText } from '../dom.js'
import { FAMILIES, FAMILY_NAMES } from '../families.js'
import { Panel } from '../panel.js'
import type { Measurement } from './measure.js'

const SHARD_SIZES = [2 ** 14, 2 ** 17, 2 ** 20]

/** `fastest` fills the width, so that all families share one scale. */
function bar(backend: BackendName, speed: number | undefined, fastest: number): HTMLElement {
  const fill = element('span', { className: backend, role: 'img', ariaLabel: backend })
  fill.style.setProperty('--share', String(speed ? speed / fastest : 0))
  return element('div', { className: 'bar' }, fill, speed?.toFixed(1) ?? '–')
}

function familyChart(family: Family, results: readonly Measurement[]): HTMLElement {
  const fastest = Math.max(...results.flatMap(({ wasm, js }) => [wasm, js]))
  const rows = SHARD_SIZES.map((size) => {
    const result = results.find(({ params, nominalSize }) => params.family === family && nominalSize === size)
    const bars = element('td', {}, bar('wasm', result?.wasm, fastest), bar('js', result?.js, fastest))
    return element('tr', {}, element('th', { scope: 'row' }, sizeText(size)), bars)
  })
  const { title, small } = FAMILIES[family]
  return element('table', {}, element('caption', {}, `${title}, r\u00a0=\u00a0${small.parityShards}`), ...rows)
}

function drawChart(results: readonly Measurement[]): void {
  find('#speed-chart').replaceChildren(...FAMILY_NAMES.map((family) => familyChart(family, results)))
}

export function setUpSpeed(): void {
  const panel = new Panel(find('#speed'))

  function showResults(results: Measurement[]): void {
    drawChart(results)
    const ratios = results.map(({ wasm, js }) => wasm / js)
    const report = { date: new Date(), browser: navigator.userAgent, unit: 'GB of data encoded per second', results }
    const file = new File([JSON.stringify(report, null, 2)], 'arraycodes-speed.json', { type: 'application/json' })
    panel.show(
      `WebAssembly was ${Math.min(...ratios).toFixed(1)} to ${Math.max(...ratios).toFixed(1)} times as fast as JavaScript.`,
      panel.downloadLink(file, 'Save as JSON', 'button'),
    )
  }

  find('#speed-start').onclick = () => {
    drawChart([])
    panel.run('measure', SHARD_SIZES, 'Measuring…', showResults)
  }
  drawChart([])
}
