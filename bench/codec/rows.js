import { createCodec } from 'arraycodes'
import { race } from './measure.js'
import { plainArrays, zeroCopy } from './ours.js'

export const MEGABYTE = 1_024_000
export const PARITIES = [2, 3, 4]
export const wasm = zeroCopy('wasm')
export const plain = plainArrays('wasm')

export const code = (dataShards, parityShards, more) => ({ dataShards, parityShards, ...more })
export const rounded = (options, size) => Math.ceil(size / createCodec(options).rows) * createCodec(options).rows

/** One row of a table: the speeds, and then each ratio whose two sides both ran. */
export async function row(labels, contenders, job, ratios) {
  const speeds = await race(contenders.filter(Boolean), job)
  const quotients = ratios
    .filter((pair) => pair.every((name) => speeds[name]))
    .map(([a, b]) => [`${a} / ${b}`, speeds[a] / speeds[b]])
  return { ...labels, ...speeds, ...Object.fromEntries(quotients) }
}

export const REPAIR_CODES = [
  code(10, 2, { family: 'evenodd-paired' }),
  code(6, 3, { family: 'optimal-repair' }),
  code(10, 4, { family: 'optimal-repair' }),
  code(10, 6, { family: 'optimal-repair', helpers: 13 }),
  code(6, 3, { family: 'weak-optimal' }),
  code(6, 3, { family: 'weak-optimal', coupled: true }),
  code(6, 4, { family: 'weak-optimal' }),
]
export const PLAIN_CODES = [
  ['evenodd', 2],
  ['rdp', 2],
  ['evenodd-plus', 2],
  ['star', 3],
  ['star-plus', 3],
].map(([family, r]) => code(10, r, { family }))

export const labelOf = ({ family, dataShards, parityShards, coupled }) =>
  `${family ?? 'default'}${coupled ? ', coupled' : ''} (${dataShards}, ${parityShards})`
