// Writes the steps that rebuild lost shards: by syndromes and the LU method, or by interpolation if that is cheaper.
// Exponents are kept from being negative, so x^-e is written x^(p - e), and a slope has p added.
import { cramer } from '../codes/cramer.js'
import type { SlopeChecks } from '../codes/slope-codes.js'
import { type Known, loadShard, type Syndrome, sumSyndromes } from './syndromes.js'
import type { ScheduleWriter } from './writer.js'

export interface Rebuilding {
  readonly known: Known
  readonly lost: readonly number[]
  readonly wanted: readonly number[]
  /** Takes each wanted shard, as soon as its column is complete. */
  store(shard: number, column: number): void
}

/** Of these checks, up to `count` whose slopes rise in even steps: as many as there are. */
function evenlySpaced({ p, slopes }: SlopeChecks, alive: readonly number[], count: number): number[] {
  const next = (check: number, step: number): number => {
    for (const other of alive) if (slopes[other] === slopes[check] + step) return other
    return -1
  }
  let longest = 0
  let bestFirst = 0
  let bestStep = 0
  for (let step = 1; step < Math.min(p, Math.max(slopes.length, 2)) && longest < count; step++) {
    for (let i = 0; i < alive.length && longest < count; i++) {
      let length = 1
      for (let check = alive[i]; length < count; length++) {
        check = next(check, step)
        if (check < 0) break
      }
      if (length <= longest) continue
      longest = length
      bestFirst = alive[i]
      bestStep = step
    }
  }
  const run: number[] = []
  for (let check = bestFirst; run.length < longest; check = next(check, bestStep)) run.push(check)
  return run
}

/** The powers of x that SOLVE and INTERPOLATE leave to the sums before or after them, one for each node. */
function offsetsOf(nodes: readonly number[], p: number): number[] {
  const offsets = [0]
  for (let i = 1; i < nodes.length; i++) offsets.push((offsets[i - 1] + p - nodes[i - 1]) % p)
  return offsets
}

/** Finds the last unknowns one by one, and takes each out of the syndromes before it, until `left` remain. */
function solveByCramer(
  writer: ScheduleWriter,
  { p, slopes }: SlopeChecks,
  syndromes: readonly Syndrome[],
  shifts: readonly number[],
  left: number,
): void {
  const ownSlopes = shifts.map((_, i) => (slopes[syndromes[i].check] + p) % p)
  const numerator = writer.allocate(1)
  for (const { cofactors, inverse } of cramer(p, ownSlopes, shifts, left)) {
    const last = cofactors.length - 1
    for (let i = 0; i <= last; i++) writer.repeat(syndromes[i].column)
    writer.sum(numerator)
    for (let i = 0; i <= last; i++) {
      const { column, offset } = syndromes[i]
      for (const term of cofactors[i]) writer.add(writer.shifted(column, term + p - offset))
    }
    writer.repeat(numerator)
    const solved = syndromes[last].column
    writer.sum(solved)
    for (const term of inverse) writer.add(writer.shifted(numerator, term))
    writer.repeat(solved)
    for (let i = 0; i < last; i++) {
      const { column, offset } = syndromes[i]
      writer.sum(column)
      writer.add(column)
      writer.add(writer.shifted(solved, ownSlopes[i] * shifts[last] + offset))
    }
  }
}

/**
 * The lost shards that have a shift are the unknowns. The LU method finds as many as there are evenly spaced slopes
 * left, after Cramer's rule has found the others. A lost parity is the sum of its check, once the unknowns are added.
 */
function bySyndromes(writer: ScheduleWriter, checks: SlopeChecks, { known, lost, wanted, store }: Rebuilding): void {
  const { p, dataShards, slopes, shifts } = checks
  // The LU method finds the last unknown first, and can stop when it has found those that are wanted.
  const unknown: number[] = []
  if (wanted.length < lost.length) {
    for (const shard of lost) if (shard < shifts.length && !wanted.includes(shard)) unknown.push(shard)
  }
  const unwanted = unknown.length
  const parities: number[] = []
  for (const shard of wanted) (shard < shifts.length ? unknown : parities).push(shard)

  const alive: number[] = []
  for (let check = 0; check < slopes.length; check++) {
    if (dataShards + check < shifts.length || !lost.includes(dataShards + check)) alive.push(check)
  }
  const chosen = evenlySpaced(checks, alive, unknown.length)
  const spaced = chosen.length
  for (const check of alive) if (chosen.length < unknown.length && !chosen.includes(check)) chosen.push(check)
  for (const shard of parities) chosen.push(shard - dataShards)

  const nodes: number[] = []
  const step = spaced > 1 ? slopes[chosen[1]] - slopes[chosen[0]] : 0
  for (let j = 0; j < spaced; j++) nodes.push((step * shifts[unknown[j]]) % p)
  const offsets = offsetsOf(nodes, p)
  const columns = writer.allocate(chosen.length)
  const syndromes = chosen.map((check, i) => ({
    check,
    offset: i < spaced ? offsets[i] : 0,
    column: columns + i * writer.pitch,
  }))
  sumSyndromes(writer, checks, known, syndromes)
  if (spaced < unknown.length) {
    const unknownShifts = unknown.map((shard) => shifts[shard] % p)
    solveByCramer(writer, checks, syndromes, unknownShifts, spaced)
  }
  const firstNeeded = parities.length > 0 ? 0 : unwanted
  if (firstNeeded < spaced) writer.solve(columns, firstNeeded, nodes)

  // What the LU method gives is still shifted by the first of its slopes.
  const backSlope = (j: number): number => (j < spaced ? (p - (slopes[chosen[0]] % p)) % p : 0)
  for (let j = firstNeeded; j < unknown.length; j++) {
    const { column } = syndromes[j]
    if (j < spaced && (parities.length > 0 || backSlope(j) > 0)) writer.repeat(column)
    if (j >= unwanted) store(unknown[j], writer.shifted(column, backSlope(j) * shifts[unknown[j]]))
  }
  for (let i = unknown.length; i < syndromes.length; i++) {
    const { check, column } = syndromes[i]
    if (unknown.length > 0) {
      writer.sum(column)
      writer.add(column)
    }
    for (let j = 0; j < unknown.length; j++) {
      writer.add(writer.shifted(syndromes[j].column, (slopes[check] + p + backSlope(j)) * shifts[unknown[j]]))
    }
    store(dataShards + check, column)
  }
}

/**
 * For Blaum-Roth. With zeros for the shards from n to p - 1, shard j is x^j f(x^j), for a polynomial f with as many
 * coefficients as there are shards that are not lost. So f is found from those, and evaluated at the others.
 */
function byInterpolation(
  writer: ScheduleWriter,
  checks: SlopeChecks,
  { known, lost, wanted, store }: Rebuilding,
): void {
  const { p } = checks
  const nodes: number[] = []
  for (let shard = 0; shard < p; shard++) if (!lost.includes(shard)) nodes.push(shard)
  const columns = writer.allocate(nodes.length)
  const spare = writer.allocate(1)
  nodes.forEach((shard, i) => {
    const isKnown = known.shards.includes(shard)
    if (isKnown) loadShard(writer, checks, known, shard, spare)
    writer.sum(columns + i * writer.pitch)
    if (isKnown) writer.add(writer.shifted(spare, p - shard))
  })
  writer.interpolate(columns, nodes)
  for (let i = 0; i < nodes.length; i++) writer.repeat(columns + i * writer.pitch)
  const offsets = offsetsOf(nodes, p)
  for (const shard of wanted) {
    writer.sum(spare)
    for (let i = 0; i < nodes.length; i++) {
      writer.add(writer.shifted(columns + i * writer.pitch, (i + 1) * shard + offsets[i]))
    }
    store(shard, spare)
  }
}

/** Loads, XORs and stores for each row: to add one column to a sum, and for a pair of nodes to eliminate or divide. */
const SUM_COST = 2.5
const ELIMINATION_COST = 4.5
const DIVISION_COST = 9

function isInterpolationCheaper(
  { p, dataShards, slopes, shifts }: SlopeChecks,
  { known, lost, wanted }: Rebuilding,
): boolean {
  if (shifts.length < dataShards + slopes.length || slopes.length === 1) return false
  const nodes = p - lost.length
  const pairs = (count: number): number => (count * (count - 1)) / 2
  const interpolation =
    (nodes * wanted.length + 2 * nodes) * SUM_COST + pairs(nodes) * (ELIMINATION_COST + DIVISION_COST)
  const divisions = pairs(lost.length) - pairs(lost.length - wanted.length)
  const sums = known.shards.length * lost.length
  return interpolation < sums * SUM_COST + pairs(lost.length) * ELIMINATION_COST + divisions * DIVISION_COST
}

export function writeRebuilding(writer: ScheduleWriter, checks: SlopeChecks, rebuilding: Rebuilding): void {
  if (rebuilding.wanted.length === 0) return
  if (isInterpolationCheaper(checks, rebuilding)) byInterpolation(writer, checks, rebuilding)
  else bySyndromes(writer, checks, rebuilding)
}
