// A slow peer of `arraycodes/packets` that follows docs/packet-format.md. It shares no code with the package.
import xxhash from 'xxhash-wasm'

const { h32Raw } = await xxhash()

const upTo = (count) => Array.from({ length: count }, (_, i) => i)
const bigEndian = (value, bytes) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex')
const isPrime = (n) => upTo(n).every((divisor) => divisor < 2 || n % divisor !== 0)
const nextPrime = (n) => (isPrime(n) ? n : nextPrime(n + 1))

export const primeOf = (n) => (n <= 5 ? 5 : nextPrime(Math.max(n, 17)))

/** Any datagram with a right check, well formed or not. */
export function datagramOf({ version = 1, kind, index, m = 1, r = 1, group, body }) {
  const fields = [
    [version, 4],
    [kind, 2],
    [index, 6],
    [m - 1, 6],
    [r - 1, 6],
    [group, 40],
  ]
  const header = fields.reduce((bits, [value, width]) => (bits << BigInt(width)) | BigInt(value), 0n)
  const checked = Buffer.concat([bigEndian(header, 8), body])
  return Uint8Array.from(Buffer.concat([checked, bigEndian(h32Raw(checked, 0) >>> 0, 4)]))
}

export function fieldsOf(datagram) {
  const bits = Array.from(datagram.subarray(0, 8), (byte) => byte.toString(2).padStart(8, '0')).join('')
  const field = (from, to) => Number.parseInt(bits.slice(from, to), 2)
  const [version, kind, index] = [field(0, 4), field(4, 6), field(6, 12)]
  const body = datagram.slice(8, -4)
  return { version, kind, index, m: field(12, 18) + 1, r: field(18, 24) + 1, group: field(24, 64), body }
}

export function shardOf(datagram, size) {
  const shard = new Uint8Array(size)
  shard.set(datagram.subarray(8))
  shard.set(bigEndian(datagram.length - 12, 2), size - 2)
  return shard
}

/** For each codeword of single bytes, the place in a shard of each row. */
function codewordsOf(size, rows) {
  return upTo(Math.ceil(size / (16 * rows))).flatMap((block) => {
    const start = block * 16 * rows
    const symbolSize = Math.min(16, (size - start) / rows)
    return upTo(symbolSize).map((byte) => upTo(rows).map((row) => start + row * symbolSize + byte))
  })
}

/** Each equation is a list of [shard, row] whose bytes sum to zero. */
function equationsOf(n, r) {
  const p = primeOf(n)
  const termsOf = (l, i) => upTo(n).map((j) => [j, (((i - l * j) % p) + p) % p])
  return upTo(r).flatMap((l) => upTo(p).map((i) => termsOf(l, i).filter(([, row]) => row !== p - 1)))
}

export function isCodeword(shards, r) {
  const equations = equationsOf(shards.length, r)
  return codewordsOf(shards[0].length, primeOf(shards.length) - 1).every((places) =>
    equations.every((terms) => terms.reduce((sum, [j, row]) => sum ^ shards[j][places[row]], 0) === 0),
  )
}

/** Fills in the shards that are `null`, by Gaussian elimination. */
function solve(shards, r, size) {
  const rows = primeOf(shards.length) - 1
  const codewords = codewordsOf(size, rows)
  const bitOf = (j, row) => 1n << BigInt(j * rows + row)
  const system = equationsOf(shards.length, r).map((terms) => ({
    unknowns: terms.reduce((bits, [j, row]) => (shards[j] ? bits : bits | bitOf(j, row)), 0n),
    sums: codewords.map((places) => terms.reduce((sum, [j, row]) => sum ^ (shards[j]?.[places[row]] ?? 0), 0)),
  }))
  const wanted = shards.flatMap((shard, j) => (shard ? [] : upTo(rows).map((row) => [j, row])))
  const pivots = []
  for (const [j, row] of wanted) {
    const bit = bitOf(j, row)
    const pivot = system.find((equation) => equation.unknowns & bit && !pivots.includes(equation))
    pivots.push(pivot)
    for (const equation of system.filter((other) => other !== pivot && other.unknowns & bit)) {
      equation.unknowns ^= pivot.unknowns
      equation.sums = equation.sums.map((sum, at) => sum ^ pivot.sums[at])
    }
  }
  const solved = shards.map((shard) => shard ?? new Uint8Array(size))
  for (const [at, [j, row]] of wanted.entries()) {
    for (const [word, places] of codewords.entries()) solved[j][places[row]] = pivots[at].sums[word]
  }
  return solved
}

/** The m + r datagrams of a group. */
export function encodeGroup(group, payloads, r) {
  const m = payloads.length
  const rows = primeOf(m + r) - 1
  const size = Math.ceil((Math.max(...payloads.map(({ length }) => length)) + 6) / rows) * rows
  const data = payloads.map((body, index) => datagramOf({ kind: 0, index, group, body }))
  const shards = solve([...data.map((datagram) => shardOf(datagram, size)), ...Array(r).fill(null)], r, size)
  return [...data, ...shards.slice(m).map((body, index) => datagramOf({ kind: 1, index, m, r, group, body }))]
}

/** The payloads of a group, from m of its datagrams among which is parity. One that fails its check is `null`. */
export function decodeGroup(datagrams) {
  const { m, r, group, body: parity } = datagrams.map(fieldsOf).find(({ kind }) => kind === 1)
  const shards = Array(m + r).fill(null)
  for (const datagram of datagrams) {
    const { kind, index, body } = fieldsOf(datagram)
    shards[kind * m + index] = kind === 1 ? body : shardOf(datagram, parity.length)
  }
  const solved = solve(shards, r, parity.length)
  return solved.slice(0, m).map((shard, index) => {
    const body = shard.slice(0, shard.at(-2) * 256 + shard.at(-1))
    const check = datagramOf({ kind: 0, index, group, body }).subarray(-4)
    return check.every((byte, at) => byte === shard[body.length + at]) ? body : null
  })
}
