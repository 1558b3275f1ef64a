// The codes as their definitions read, slowly and with nothing from src/. A symbol is a BigInt, a column an array.

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const modulo = (a, m) => ((a % m) + m) % m
const xorOf = (symbols) => symbols.reduce((sum, symbol) => sum ^ symbol, 0n)
const plus = (...columns) => columns[0].map((_, i) => xorOf(columns.map((column) => column[i])))

/** x^s times a column, modulo 1 + x^m. */
const shifted = (column, s, m) => times(m, (i) => column[modulo(i - s, m)] ?? 0n)
const diagonals = (columns, exponent, m) => plus(...columns.map((column, j) => shifted(column, exponent(j), m)))
const modMp = (column) => column.slice(0, -1).map((symbol) => symbol ^ column.at(-1))

/** A column times the sum of x^exponent, modulo M_p(x). */
export const timesModMp = (column, exponents) =>
  modMp(plus(...exponents.map((exponent) => shifted(column, exponent, column.length + 1))))

const parts = (column, count) =>
  times(count, (z) => column.slice((z * column.length) / count, ((z + 1) * column.length) / count))

function evenodd({ p, parityShards, shifts }, data, slopes = times(parityShards, (l) => l)) {
  return slopes.map((l) => modMp(diagonals(data, (j) => l * (shifts?.[j] ?? j), p)))
}

function rdp({ p, parityShards, shifts }, data) {
  const rows = plus(...data)
  return times(parityShards, (l) =>
    l ? diagonals([...data, rows], (j) => l * (shifts?.[j] ?? j), p).slice(0, -1) : rows,
  )
}

function evenoddPlus({ p, tau = 1, dataShards: k }, data) {
  const rows = tau * (p - 1)
  const span = tau < k - 1 ? 2 * Math.floor(k / 2) * tau : 2 * Math.max(1, Math.floor((k - 1) / 2)) * (k - 1)
  const d = diagonals(data, (j) => j, tau * p)
  return [plus(...data), times(rows, (i) => (i < span ? d[i] ^ d[rows + (i % Math.min(k - 1, tau))] : d[i]))]
}

function starPlus({ p, dataShards: k }, data) {
  const span = 2 * Math.floor(k / 2)
  const [down, up] = [1, -1].map((slope) => diagonals(data, (j) => slope * j, p))
  return [
    plus(...data),
    times(p - 1, (i) => (i < span ? down[i] ^ down[p - 1] : down[i])),
    times(p - 1, (i) => (i >= p - 1 - span ? up[i] ^ up[p - 1] : up[i])),
  ]
}

function paired(params, data) {
  const [[pa, qa], [pb, qb]] = [0, 1].map((half) =>
    evenodd(
      params,
      data.map((column) => parts(column, 2)[half]),
    ),
  )
  const mixed = pa.map((symbol, i) => symbol ^ pb[i ^ 1] ^ (i % 2 === 0 ? pb[i] : 0n))
  return [
    [...plus(pa, pb), ...qb],
    [...mixed, ...qa],
  ]
}

/** Replaces each pair of one layer by what `change` makes of it. `cells[column][instance]` is a column of the base code. */
function eachPair(cells, start, t, weight, change) {
  for (let z = 0; z < cells[start].length; z++) {
    const i = Math.floor(z / weight) % t
    for (let l = 0; l < i; l++) {
      const other = z + (l - i) * weight
      ;[cells[start + l][z], cells[start + i][other]] = change(cells[start + l][z], cells[start + i][other])
    }
  }
}

function optimalRepair(params, data) {
  const { dataShards: k, parityShards: r, helpers = k + r - 1, e = 1, base } = params
  const t = helpers - k + 1
  const starts = (first, count) => times(Math.ceil(count / t), (g) => Math.min(first + g * t, first + count - t))
  const layers = [...starts(0, k), ...starts(k, r)].map((start, m) => ({ start, weight: t ** m }))
  const instances = t ** layers.length
  const cells = data.map((column) => parts(column, instances))
  for (const { start, weight } of layers.filter((layer) => layer.start < k).reverse()) {
    eachPair(cells, start, t, weight, (storedLow, storedHigh) => {
      const high = timesModMp(plus(storedLow, storedHigh), [-e])
      return [plus(storedHigh, high), high]
    })
  }
  const parities = times(instances, (z) =>
    (base === 'rdp' ? rdp : evenodd)(
      params,
      cells.map((column) => column[z]),
    ),
  )
  cells.push(...times(r, (l) => parities.map((instance) => instance[l])))
  for (const { start, weight } of layers.filter((layer) => layer.start >= k)) {
    eachPair(cells, start, t, weight, (low, high) => [plus(low, timesModMp(high, [0, e])), plus(low, high)])
  }
  return cells.slice(k).map((column) => column.flat())
}

const extended = (column, tau) => [...column, ...plus(...parts(column, column.length / tau))]

function weakOdd({ dataShards: k, parityShards: r, p, coupled }, data) {
  const eta = (r + 1) / 2
  const tau = eta ** (k - 2)
  const exponent = (l, j) => (l < eta ? (j === k - 1 ? 0 : l * eta ** j) : j === 0 ? 0 : (r - l) * eta ** (k - 1 - j))
  const instances = coupled ? r : 1
  const cells = times(r, (l) =>
    times(instances, (z) =>
      diagonals(
        data.map((column) => extended(parts(column, instances)[z], tau)),
        (j) => exponent(l, j),
        p * tau,
      ),
    ),
  )
  if (coupled) eachPair(cells, 0, r, 1, (low, high) => [plus(low, shifted(high, tau, p * tau)), plus(low, high)])
  return cells.map((column) => column.flatMap((cell) => cell.slice(0, -tau)))
}

function weakEvenChecks({ dataShards: k, parityShards: r, p }, shards) {
  const [eta, n] = [r / 2, k + r]
  const d = k + eta - 1
  const tau = eta ** (d - 1)
  const columns = [...shards.slice(k, k + eta), ...shards.slice(0, k), ...shards.slice(k + eta)].map((c) =>
    extended(c, tau),
  )
  return times(r, (l) => {
    if (l < eta) return diagonals(columns.slice(0, d + 1), (c) => (c === d ? 0 : l * eta ** c), p * tau)
    const exponent = (c) => (l < r - 1 ? (r - 1 - l) * eta ** (n - 1 - c) : (n - 1 - c) * tau)
    return diagonals(columns.slice(eta), (j) => (j === 0 ? 0 : exponent(eta + j)), p * tau)
  }).flat()
}

/** x times a column, modulo x^8 + x^4 + x^3 + x^2 + 1. */
const timesX = (column) => times(8, (i) => (column[i - 1] ?? 0n) ^ ([0, 2, 3, 4].includes(i) ? column[7] : 0n))

function timesElement(element, column) {
  let sum = times(8, () => 0n)
  for (let bit = 0, term = column; bit < 8; bit++, term = timesX(term)) if ((element >> bit) & 1) sum = plus(sum, term)
  return sum
}

const fieldProduct = (a, b) => (b ? (b & 1 ? a : 0) ^ fieldProduct((a << 1) ^ (a & 128 ? 0x11d : 0), b >> 1) : 0)
const INVERSES = times(256, (a) => times(256, (b) => fieldProduct(a, b)).indexOf(1))
const w = (j) =>
  [0x01, 0xd6, 0x98, 0x92, 0x56, 0xc8, 0x58, 0xe6].reduce((sum, b, bit) => ((j >> bit) & 1 ? sum ^ b : sum), 0)

function cauchy({ dataShards: k, parityShards: r }, data) {
  let m = 1
  while (m < Math.min(k, r)) m *= 2
  const entry = (a, b) => fieldProduct(w(Math.floor(b / m)), INVERSES[w(a ^ b)])
  return times(r, (i) =>
    plus(...data.map((column, j) => timesElement(r <= k ? entry(i, m + j) : entry(j, m + i), column))),
  )
}

const ENCODERS = {
  cauchy,
  evenodd,
  rdp,
  star: (params, data) => evenodd(params, data, [0, 1, -1]),
  'evenodd-plus': evenoddPlus,
  'star-plus': starPlus,
  'evenodd-paired': paired,
  'optimal-repair': optimalRepair,
  'weak-optimal': weakOdd,
}

/** Symbols that are all zero if, and only if, the n columns are a codeword. */
function residuals(params, columns) {
  const { family, dataShards: k, parityShards: r } = params
  if (family === 'blaum-roth') return times(r, (l) => diagonals(columns, (j) => l * j, params.p)).flat()
  if (family === 'weak-optimal' && r % 2 === 0) return weakEvenChecks(params, columns)
  return ENCODERS[family](params, columns.slice(0, k)).flatMap((parity, l) => plus(parity, columns[k + l]))
}

/** Row i of a block of bytes. */
export const symbolsOf = (block, rows) =>
  parts(Buffer.from(block), rows).map((bytes) => BigInt(`0x${bytes.toString('hex')}`))

/** Whether every block of the shards, the short last one too, is a codeword. */
export function modelAccepts(params, rows, shards) {
  const blockBytes = rows * params.symbolSize
  return times(Math.ceil(shards[0].length / blockBytes), (block) => block * blockBytes).every((start) => {
    const columns = shards.map((shard) => symbolsOf(shard.slice(start, start + blockBytes), rows))
    return residuals(params, columns).every((symbol) => symbol === 0n)
  })
}

/** Whether the other shards determine the lost ones, by rank over GF(2). */
export function modelCanRebuild(params, rows, lost) {
  const columns = times(params.dataShards + params.parityShards, (shard) =>
    times(rows, (i) => (lost.includes(shard) ? 1n << BigInt(lost.indexOf(shard) * rows + i) : 0n)),
  )
  const basis = new Map()
  for (let vector of residuals(params, columns)) {
    while (basis.has(vector & -vector)) vector ^= basis.get(vector & -vector)
    if (vector !== 0n) basis.set(vector & -vector, vector)
  }
  return basis.size === lost.length * rows
}
