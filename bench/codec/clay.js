// `optimal-repair` beside @shelby-protocol/clay-codes, which has the same shape and the same repair traffic.
import { createCodec } from 'arraycodes'
import { clay, clayRun } from '../peers/index.js'
import { race, TURN_MS } from './measure.js'
import { plainArrays } from './ours.js'
import { code, plain, wasm } from './rows.js'

const OPTIONS = code(10, 6, { family: 'optimal-repair', helpers: 13 })

/** `Clay` copies into wasm and out to new arrays, as `wasm fresh` does. `Clay run` is the coding alone, as `wasm` is. */
export async function* besideClay(quick) {
  const { rows } = createCodec(OPTIONS)
  const contenders = [wasm, plain, plainArrays('wasm', true), clayRun, clay].filter(Boolean)
  for (const about of quick ? [2 ** 20] : [2 ** 20, 2 ** 22]) {
    for (const rebuild of [false, true]) {
      const size = Math.ceil(about / rows) * rows
      const speeds = await race(contenders, { options: OPTIONS, size, rebuild }, quick ? 1 : TURN_MS)
      const ratios = clay && {
        'wasm / Clay run': speeds.wasm / speeds['Clay run'],
        'fresh / Clay': speeds['wasm fresh'] / speeds.Clay,
      }
      yield { job: rebuild ? 'rebuild' : 'encode', size, ...speeds, ...ratios }
    }
  }
}
