import type { BackendName, Family } from 'arraycodes'
import { element } from '../dom.js'
import { FAMILIES, FAMILY_NAMES } from '../families.js'
import { sizeText } from '../text.js'
import type { Measurement } from './measure.js'

export const SHARD_SIZES = [2 ** 14, 2 ** 17, 2 ** 20]

const BACKEND_TITLES: Record<BackendName, string> = { wasm: 'WebAssembly', js: 'JavaScript' }

/** `fastest` fills the width, so that all families share one scale. */
function bar(backend: BackendName, speed: number | undefined, fastest: number): HTMLElement {
  const fill = element('span', { className: backend, role: 'img', ariaLabel: BACKEND_TITLES[backend] })
  fill.style.setProperty('--share', String(speed ? speed / fastest : 0))
  return element('div', { className: 'bar' }, fill, speed?.toFixed(1) ?? '–')
}

function familyChart(family: Family, results: readonly Measurement[]): HTMLElement {
  const fastest = Math.max(...results.flatMap(({ wasm = 0, js }) => [wasm, js]))
  const rows = SHARD_SIZES.map((size) => {
    const result = results.find(({ params, nominalSize }) => params.family === family && nominalSize === size)
    const bars = element('td', {}, bar('wasm', result?.wasm, fastest), bar('js', result?.js, fastest))
    return element('tr', {}, element('th', { scope: 'row' }, `${sizeText(size)} shards`), bars)
  })
  const { title, small } = FAMILIES[family]
  return element('table', {}, element('caption', {}, `${title}, r\u00a0=\u00a0${small.parityShards}`), ...rows)
}

export const charts = (results: readonly Measurement[]): HTMLElement[] =>
  FAMILY_NAMES.map((family) => familyChart(family, results))
