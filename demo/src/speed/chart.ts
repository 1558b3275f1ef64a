import { type BackendName, type Family, families } from 'arraycodes'
import type { Measurement, Speed } from 'arraycodes/bench'
import { OPERATIONS, speedText } from '../../../src/bench/figures.js'
import { element } from '../dom.js'
import { FAMILIES } from '../families.js'

const BACKEND_TITLES: Record<BackendName, string> = { wasm: 'WebAssembly', js: 'JavaScript' }

/** `fastest` fills the width, so that all families share one scale. */
function bar(backend: BackendName, speed: Speed | undefined, fastest: number): HTMLElement {
  const fill = element('span', { className: backend, role: 'img', ariaLabel: BACKEND_TITLES[backend] })
  fill.style.setProperty('--share', String(speed ? speed.median / fastest : 0))
  return element('div', { className: 'bar' }, fill, speed ? speedText(speed) : '–')
}

function familyChart(family: Family, result: Measurement | undefined, fastest: number): HTMLElement {
  const rows = OPERATIONS.map((operation) => {
    const bars = (['wasm', 'js'] as const).map((backend) => bar(backend, result?.[backend]?.[operation], fastest))
    return element('tr', {}, element('th', { scope: 'row' }, operation), element('td', {}, ...bars))
  })
  const { title, small } = FAMILIES[family]
  return element('table', {}, element('caption', {}, `${title}, r\u00a0=\u00a0${small.parityShards}`), ...rows)
}

export function charts(results: readonly Measurement[]): HTMLElement[] {
  const backends = results.flatMap(({ wasm, js }) => (wasm ? [wasm, js] : [js]))
  const fastest = Math.max(...backends.flatMap(({ encode, rebuild }) => [encode.median, rebuild.median]))
  const resultFor = (family: Family): Measurement | undefined => results.find(({ params }) => params.family === family)
  return families.map((family) => familyChart(family, resultFor(family), fastest))
}
