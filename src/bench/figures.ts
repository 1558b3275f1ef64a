// How the command and the demo judge and write what was measured.
import type { Measurement, Speed } from './types.js'

/** Beyond this, a ratio of two figures could be a fifth off. */
const MOST_STEADY_SPREAD = 0.1

export const OPERATIONS = ['encode', 'rebuild'] as const

export type Operation = (typeof OPERATIONS)[number]

/** Half the distance from `low` to `high`, as a share of the median. */
const spreadOf = ({ median, low, high }: Speed): number => (high - low) / 2 / median

export const isSteady = ({ wasm, js }: Measurement): boolean =>
  [wasm, js].every((speeds) => !speeds || OPERATIONS.every((name) => spreadOf(speeds[name]) <= MOST_STEADY_SPREAD))

/** How many times as fast wasm was as JS. */
export const ratioOf = ({ wasm, js }: Measurement, operation: Operation): number | undefined =>
  wasm ? wasm[operation].median / js[operation].median : undefined

/** Two significant digits, and never an exponent. */
export const figureText = (value: number): string =>
  value.toLocaleString('en', { minimumSignificantDigits: 2, maximumSignificantDigits: 2, useGrouping: false })

/** In GB/s, such as "4.2 ±3%". */
export const speedText = (speed: Speed): string =>
  `${figureText(speed.median / 1e9)} ±${Math.round(100 * spreadOf(speed))}%`
