// A slow peer of `arraycodes/packets` that follows docs/packet-format.md. It shares no code with the package.
import xxhash from 'xxhash-wasm'

const { h32Raw } = await xxhash()

const upTo = (count) => Array.from({ length: count }, (_, i) => i)
const bigEndian = (value, bytes) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex')
const isPrime = (n) => upTo(n).every((divisor) => divisor < 2 || n % divisor !== 0)
const nextPrime = (n) => (isPrime(n) ? n : nextPrime(n + 1))

export const primeOf = (n) => (n <= 5 ? 5 : nextPrime(Math.max(n, 17)))

/** Of a datagram whose check is taken for zero. */
const hashOf = (datagram) => bigEndian(h32Raw(Uint8Array.from(datagram).fill(0, 5, 8), 0) >>> 0, 4)

/** Any datagram with a right check, well formed or not. */
export function datagramOf({ version = 1, kind, index, m = 1, r = 1, group, body }) {
  const header = [128 * version + 64 * kind + index, ...bigEndian(group, 4), 0, 0, 0]
  const datagram = Uint8Array.from([...header, ...body, ...(kind === 1 ? [m, r] : [])])
  datagram.set(hashOf(datagram).subarray(1), 5)
  return datagram
}

export function fieldsOf(datagram) {
  const [version, kind, index] = [datagram[0] >> 7, (datagram[0] >> 6) & 1, datagram[0] % 64]
  const [m, r] = kind === 1 ? datagram.subarray(-2) : []
  const body = datagram.slice(8, datagram.length - 2 * kind)
  return { version, kind, index, m, r, group: Buffer.from(datagram).readUInt32BE(1), body }
}

export function shardOf(datagram, size) {
  const shard = new Uint8Array(size)
  shard.set([...datagram.subarray(8), ...hashOf(datagram)])
  shard.set(bigEndian(datagram.length - 8, 2), size - 2)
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
  if (r === 0) return data
  const shards = solve([...data.map((datagram) => shardOf(datagram, size)), ...Array(r).fill(null)], r, size)
  return [...data, ...shards.slice(m).map((body, index) => datagramOf({ kind: 1, index, m, r, group, body }))]
}

/** The payloads of a group, from m of its datagrams among which is parity. One that has another hash is `null`. */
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
    const hash = hashOf(datagramOf({ kind: 0, index, group, body }))
    return hash.every((byte, at) => byte === shard[body.length + at]) ? body : null
  })
}
