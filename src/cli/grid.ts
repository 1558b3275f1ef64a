// Draws a small code and its repairs as text, for `explain`.
import { range } from '../core/base/basics/numbers.js'
import type { Codec, RepairPlan } from '../core/internal.js'
import { table } from './wording.js'

const LETTERS = 'abcdefghijklmnopqrstuvwxyz'
const MAX_COLUMNS = 16
const MAX_GRIDS = 8

export const isDrawable = ({ rows, params }: Codec): boolean =>
  rows <= LETTERS.length && params.dataShards <= MAX_COLUMNS && params.parityShards <= MAX_GRIDS

function grid(
  title: string,
  rows: number,
  columns: readonly string[],
  cell: (row: number, column: number) => string,
): string[] {
  const body = range(rows).map((row) => [String(row), ...columns.map((_, column) => cell(row, column))])
  return ['', title, ...table([['row', ...columns], ...body]).map((line) => `  ${line}`)]
}

/** The parity of a block of one-byte symbols in which just one data symbol is set. */
function parityOfOneSymbol(codec: Codec, row: number, shard: number): Uint8Array[] {
  const data = range(codec.params.dataShards).map(() => new Uint8Array(codec.rows))
  data[shard][row] = 1
  return codec.encode(data)
}

/** One grid for each parity shard, found by running the code, so that it cannot differ from it. */
export function parityGrids(codec: Codec): string[] {
  const { rows, params } = codec
  const data = range(params.dataShards)
  const fed = range(rows).map((row) => data.map((shard) => parityOfOneSymbol(codec, row, shard)))
  const grids = range(params.parityShards).flatMap((parity) =>
    grid(
      `Parity shard ${data.length + parity}`,
      rows,
      [...data.map(String), '|', String(data.length + parity)],
      (row, column) => {
        if (column >= data.length) return column === data.length ? '|' : LETTERS[row].toUpperCase()
        const letters = range(rows).filter((target) => fed[row][column][parity][target])
        return letters.length === rows && rows > 2 ? '*' : letters.map((target) => LETTERS[target]).join('') || '.'
      },
    ),
  )
  return [
    '',
    'Columns are shards. Parity symbol A is the XOR of the data symbols marked a; a * is in all of them.',
    ...grids,
  ]
}

/** Which symbols a plan for one block of one-byte symbols reads. */
export function repairGrid({ rows, params }: Codec, plan: RepairPlan): string[] {
  const shards = range(params.dataShards + params.parityShards).map(String)
  return grid(`To rebuild shard ${plan.lost} (?), read the symbols marked #`, rows, shards, (row, column) => {
    if (column === plan.lost) return '?'
    return plan.reads.some(({ shard, offset, length }) => shard === column && row >= offset && row < offset + length)
      ? '#'
      : '.'
  })
}
