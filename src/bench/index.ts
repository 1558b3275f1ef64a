// The entry `arraycodes/bench`.
export { ArrayCodeError } from '../core/base/options/errors.js'
export { measure } from './measure.js'
export type { Measurement, MeasureOptions, Speed, Speeds } from './types.js'
