// Writes the steps that sum the checks of a code over the shards that are known.

import { MAX_XOR_SOURCES, VECTOR_BYTES } from '../../optimiser/programs/instructions.js'
import { kernelsFor, UNROLLED_PASSES } from '../../optimiser/programs/unrolled.js'
import { GROUP_BYTES } from '../../optimiser/tuning.js'
import type { SlopeChecks } from '../codes/slope-codes.js'
import { NO_BUFFER } from './steps.js'
import { lanesFor, type ScheduleWriter } from './writer.js'

/** The unrolled kernels that give one or two parities of a code. */
export interface UnrolledPass {
  readonly slopes: readonly number[]
  readonly kernels: readonly number[]
}

/** The passes that give every parity of a code, if its symbols are one vector. */
export function unrolledPassesOf({
  p,
  dataShards,
  slopes,
  shifts,
  hasBalancedParities,
}: SlopeChecks): UnrolledPass[] | undefined {
  if (hasBalancedParities || shifts.length !== dataShards || shifts.some((shift, shard) => shift !== shard))
    return undefined
  const passes = UNROLLED_PASSES.map((pass) => ({ slopes: pass, kernels: kernelsFor(p, pass, dataShards) ?? [] }))
  const isCovered = (slope: number): boolean =>
    passes.some((pass) => pass.slopes.includes(slope) && pass.kernels.length > 0)
  return slopes.every(isCovered) ? passes : undefined
}

/** The shards that are read. All others count as zero. */
export interface Known {
  readonly shards: readonly number[]
  /** The shard that lies in buffer 0, if that is not shard 0. */
  readonly first?: number
  /** A buffer that is added to each of them. */
  readonly addend?: number
  /** Given if the data shards that are not known may be overwritten. */
  readonly passes?: readonly UnrolledPass[]
}

/** The sum of one check over the known shards, times x^offset, and the column that holds it. */
export interface Syndrome {
  readonly check: number
  readonly offset: number
  readonly column: number
}

/** With fewer sources to a sum, reading and writing the syndrome again costs more than missing the cache does. */
const SMALLEST_GROUP = 4

export function loadShard(
  writer: ScheduleWriter,
  checks: SlopeChecks,
  known: Known,
  shard: number,
  column: number,
): void {
  writer.load(column, shard - (known.first ?? 0), checks.hasBalancedParities && shard >= checks.shifts.length)
  if (known.addend === undefined) return
  const addend = writer.allocate(1)
  writer.load(addend, known.addend, false)
  writer.sum(column)
  writer.add(column)
  writer.add(addend)
  writer.repeat(column)
}

/** Encodes the data with zeros for what is lost. That needs no copy of the shards, and gives two sums for each load. */
function sumByEncoding(
  writer: ScheduleWriter,
  { p, dataShards, slopes }: SlopeChecks,
  { shards, passes = [] }: Known,
  syndromes: readonly Syndrome[],
): void {
  const lost: number[] = []
  for (let shard = 0, next = 0; shard < dataShards; shard++) {
    if (shards[next] === shard) next++
    else lost.push(shard)
  }
  const area = writer.prepare(dataShards, lost)
  const sums = writer.allocate(1)
  for (const pass of passes) {
    let isEncoded = false
    for (const { check, offset, column } of syndromes) {
      const position = pass.slopes.indexOf(slopes[check])
      if (position < 0) continue
      if (!isEncoded) for (const kernel of pass.kernels) writer.encode(sums, sums + p, kernel, area)
      isEncoded = true
      const parity = shards.includes(dataShards + check) ? dataShards + check : NO_BUFFER
      writer.gather(column, sums + position * p, offset, parity)
    }
  }
}

/** Reads each shard once: a group of them is loaded, added to all syndromes, and gives its columns to the next group. */
function sumByGroups(writer: ScheduleWriter, checks: SlopeChecks, known: Known, syndromes: readonly Syndrome[]): void {
  const { p, dataShards, slopes, shifts } = checks
  const shards = known.shards.filter((shard) => shard < shifts.length)
  const fitting = Math.floor(GROUP_BYTES / (2 * p * lanesFor(p) * VECTOR_BYTES))
  const groups = Math.ceil(shards.length / Math.min(MAX_XOR_SOURCES - 1, Math.max(SMALLEST_GROUP, fitting))) || 1
  const size = Math.ceil(shards.length / groups)
  const columns = writer.allocate(size)

  for (let group = 0; group < groups; group++) {
    const first = group * size
    const count = Math.min(size, shards.length - first)
    for (let i = 0; i < count; i++) loadShard(writer, checks, known, shards[first + i], columns + i * writer.pitch)
    for (const { check, offset, column } of syndromes) {
      const parity = dataShards + check
      const startsWithParity = group === 0 && parity >= shifts.length && known.shards.includes(parity)
      if (startsWithParity) loadShard(writer, checks, known, parity, column)
      writer.sum(column)
      if (startsWithParity) writer.add(writer.shifted(column, offset))
      if (group > 0) writer.add(column)
      const slope = slopes[check] + p
      for (let i = 0; i < count; i++) {
        writer.add(writer.shifted(columns + i * writer.pitch, slope * shifts[shards[first + i]] + offset))
      }
    }
  }
}

export function sumSyndromes(
  writer: ScheduleWriter,
  checks: SlopeChecks,
  known: Known,
  syndromes: readonly Syndrome[],
): void {
  if (known.passes) sumByEncoding(writer, checks, known, syndromes)
  else sumByGroups(writer, checks, known, syndromes)
}
