import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { ArrayShards } from '../../src/core/base/backend/shards.ts'
import { Ring } from '../../src/core/families/algebra/ring.ts'
import { checkCode } from '../../src/core/families/check-code.ts'
import { coupleParities } from '../../src/core/families/definitions/weak-optimal.ts'
import { selectBackend } from '../../src/core/optimiser/backend/full-backends.ts'
import { runThroughWindow } from '../../src/core/optimiser/backend/through-window.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import { xorshiftShards } from '../support/data.js'
import { symbolsOf, timesModMp } from '../support/model.js'
import { BACKENDS, code, stripeOf, upTo, without } from '../support/stripes.js'

/** An array of bits given by rows, as shards with one-byte symbols. */
const bitShards = (rows) => [...rows[0]].map((_, column) => Uint8Array.from(rows, (row) => Number(row[column])))

/** The columns of one block of random 16-byte symbols, in which a wrong sum would show. */
function columnsOf(options) {
  const codec = createCodec({ ...options, symbolSize: 16 })
  return stripeOf(codec, 16 * codec.rows).map((shard) => symbolsOf(shard, codec.rows))
}

/** Reads "72" as row 7 of column 2, commas as the breaks between rows, and spaces as XOR. */
const sums = (columns, table) =>
  table.split(', ').map((row) => row.split(' ').reduce((sum, [i, j]) => sum ^ columns[j][i], 0n))

const ROWS_OF_THREE = (count) =>
  upTo(count)
    .map((i) => `${i}0 ${i}1 ${i}2`)
    .join(', ')
const PLUS_DIAGONALS = '00 72 71 62, 10 01 71 62, 20 11 02, 30 21 12, 40 31 22, 50 41 32, 60 51 42, 70 61 52'

const TABLES = [
  ['EVENODD+, Table I', code('evenodd-plus', 3, 2, { p: 9 }), [ROWS_OF_THREE(8), PLUS_DIAGONALS]],
  [
    'flexible EVENODD+, Table I',
    code('evenodd-plus', 3, 2, { p: 5, tau: 2 }),
    [ROWS_OF_THREE(8), '00 71 62, 10 01 72, 20 11 02 71 62, 30 21 12 72, 40 31 22, 50 41 32, 60 51 42, 70 61 52'],
  ],
  [
    'STAR+, Table I',
    code('star-plus', 3, 3, { p: 9 }),
    [
      ROWS_OF_THREE(8),
      PLUS_DIAGONALS,
      '00 11 22, 10 21 32, 20 31 42, 30 41 52, 40 51 62, 50 61 72, 60 71 01 12, 70 02 01 12',
    ],
  ],
  [
    'the unified paper, Table I',
    code('evenodd', 3, 3, { p: 5, shifts: [0, 1, 4] }),
    [
      ROWS_OF_THREE(4),
      '00 12 31 02, 10 01 22 31 02, 20 11 32 31 02, 30 21 31 02',
      '00 31 22 21 12, 10 32 21 12, 20 01 21 12, 30 11 02 21 12',
    ],
  ],
  [
    'the unified paper, Table II',
    code('rdp', 3, 3, { p: 5, shifts: [0, 1, 4, 3] }),
    [ROWS_OF_THREE(4), '00 12 23, 10 01 22 33, 20 11 32, 30 21 03', '00 31 22, 10 32 03, 20 01 13, 30 11 02 23'],
  ],
]

const xor = (...columns) => columns[0].map((_, i) => columns.reduce((sum, column) => sum ^ column[i], 0n))

/** Reads "10:0,-1" as (1 + x^-1) times instance 0 of column 1, for p = 5. `first` is added to each instance. */
const polynomial = (columns, terms, first = 0) =>
  xor(
    ...terms.split(' ').map((term) => {
      const start = 4 * (first + Number(term[1]))
      return timesModMp(columns[term[0]].slice(start, start + 4), (term.slice(3) || '0').split(',').map(Number))
    }),
  )

const TABLE_II = [
  ['00 10:-1 01:-1 20 30', '01:-1 10:0,-1 11 21 31'],
  ['00 10 01 20:2 30:3', '01:-1 10:0,-1 11:1 21:2 31:3'],
]
const TABLE_V = [
  [
    '00 10:-1 01:-1 20 30:-1 22:-1',
    '01:-1 10:0,-1 11 21 31:-1 23:-1',
    '02 12:-1 03:-1 22:-1 30:0,-1 32',
    '03:-1 12:0,-1 13 23:-1 31:0,-1 33',
  ],
  [
    '00 10 01 20:2 30:2 22:2',
    '01:-1 10:0,-1 11:1 21:2 31:2 23:2',
    '02 12 03 22:1 30:1,2 32:3',
    '03:-1 12:0,-1 13:1 23:1 31:1,2 33:3',
  ],
]

describe.each(BACKENDS)('%s', (backend) => {
  const evenodd = createCodec({ ...code('evenodd', 5, 2, { p: 5, symbolSize: 1 }), backend })

  test('EVENODD, Example 3.1', () => {
    expect(evenodd.encode(bitShards(['10110', '01100', '11000', '01011']))).toEqual(bitShards(['10', '00', '01', '10']))
  })

  test('EVENODD, Example 4.1', () => {
    const shards = bitShards(['0001011', '1100001', '0100011', '1101100'])
    expect(evenodd.reconstruct(without(shards, [0, 2]))).toEqual(shards)
  })

  test('EVENODD, Example 4.3', () => {
    const shards = bitShards(['1001011', '0110010', '1100001', '1101110'])
    expect(evenodd.correct(shards)).toEqual([2])
    expect(shards).toEqual(bitShards(['1011011', '0100010', '1100001', '1111110']))
  })

  test.each(TABLES)('%s', (_, options, parities) => {
    const columns = columnsOf({ ...options, backend })
    expect(columns.slice(3)).toEqual(parities.map((table) => sums(columns, table)))
  })

  describe('the optimal-repair paper', () => {
    const options = { ...code('optimal-repair', 4, 2, { p: 5, symbolSize: 16 }), backend }

    // The smaller tables are the first layers of the whole code. With the rest of the data zero, the parity layer
    // leaves their first parity in the upper half of shard 4, and their second in the upper half of shard 5.
    function upperParities(data) {
      const parity = createCodec(options).encode(data)
      return [...data, ...parity].map((shard) => symbolsOf(shard, 32))
    }

    test('Table II', () => {
      // The second layer is passed by storing what it makes of column 3's two cells (high) and two zero cells (low).
      const plain = xorshiftShards(4, 512).map((shard) => shard.fill(0, 128))
      const high = symbolsOf(plain[3], 32)
      const lows = [0, 4].flatMap((row) => timesModMp(high.slice(row, row + 4), [0, 1]))
      plain[2].set(Buffer.from(lows.map((symbol) => symbol.toString(16).padStart(32, '0')).join(''), 'hex'), 128)
      const columns = upperParities(plain)
      expect(columns.slice(4).map((column) => column.slice(0, 8))).toEqual(
        TABLE_II.map((parity) => parity.flatMap((terms) => polynomial(columns, terms))),
      )
    })

    test('Table V', () => {
      const columns = upperParities(xorshiftShards(4, 512).map((shard) => shard.fill(0, 256)))
      expect(columns.slice(4).map((column) => column.slice(0, 16))).toEqual(
        TABLE_V.map((parity) => parity.flatMap((terms) => polynomial(columns, terms))),
      )
    })

    test('Table VI', () => {
      const columns = columnsOf(options)
      const [[p, laterP], [q, laterQ]] = TABLE_V.map((parity) =>
        [0, 4].map((first) => parity.map((terms) => polynomial(columns, terms, first))),
      )
      expect(columns[4]).toEqual([...p, ...laterP.map((cell, z) => xor(cell, timesModMp(q[z], [0, 1])))].flat())
      expect(columns[5]).toEqual([...q.map((cell, z) => xor(cell, laterP[z])), ...laterQ].flat())
    })

    test('Table VIII', () => {
      const ring = new Ring(3, 4)
      const base = checkCode(
        ring,
        [
          [0, 0, 0, undefined],
          [1, 2, undefined, 0],
        ],
        () => undefined,
      )
      const programs = new Programs(
        { dataShards: 2, parityShards: 2, symbolSize: 16 },
        coupleParities(base, ring, 2, 2),
      )
      const shards = xorshiftShards(4, 256)
      runThroughWindow(selectBackend(backend), programs.rebuild([2, 3]), new ArrayShards(shards, 256, 16))

      const columns = shards.map((shard) => symbolsOf(shard, 16))
      const cell = (first) => (i, j) => {
        const row = (i + 12) % 12
        return row < 8 ? columns[j][first + row] : columns[j][first + row - 8] ^ columns[j][first + row - 4]
      }
      const [a, b] = [cell(0), cell(8)]
      const rows = (symbol) => upTo(8).map(symbol)
      expect(columns[2]).toEqual([
        ...rows((i) => a(i, 0) ^ a(i, 1)),
        ...rows((i) => b(i, 0) ^ b(i, 1) ^ a(i + 7, 0) ^ a(i + 6, 1)),
      ])
      expect(columns[3]).toEqual([
        ...rows((i) => a(i - 1, 0) ^ a(i - 2, 1) ^ b(i, 0) ^ b(i, 1)),
        ...rows((i) => b(i - 1, 0) ^ b(i - 2, 1)),
      ])
    })

    test('Table X', () => {
      const columns = columnsOf({ ...code('evenodd-paired', 3, 2, { p: 5 }), backend })
      const [[pa, qa], [pb, qb]] = [0, 4].map((first) => {
        const instance = columns.map((column) => column.slice(first))
        return [ROWS_OF_THREE(4), '00 32 31 22, 10 01 31 22, 20 11 02 31 22, 30 21 12 31 22'].map((table) =>
          sums(instance, table),
        )
      })
      expect(columns[3]).toEqual([...xor(pa, pb), ...qb])
      expect(columns[4]).toEqual([pa[0] ^ pb[0] ^ pb[1], pa[1] ^ pb[0], pa[2] ^ pb[2] ^ pb[3], pa[3] ^ pb[2], ...qa])
    })
  })
})
