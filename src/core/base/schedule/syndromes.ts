// Writes the steps that sum the checks of a code over the shards that are known.
import { MAX_XOR_SOURCES, VECTOR_BYTES } from '../basics/vectors.js'
import { defaultP, POWER_OF_TWO_ROWS } from '../codes/default-p.js'
import type { SlopeChecks } from '../codes/slope-codes.js'
import { NO_BUFFER } from './steps.js'
import { lanesFor, type ScheduleWriter } from './writer.js'

/** The shards that are read. All others count as zero. */
export interface Known {
  readonly shards: readonly number[]
  /** The shard that lies in buffer 0, if that is not shard 0. */
  readonly first?: number
  /** A buffer that is added to each of them. */
  readonly addend?: number
  /** Whether they are summed where they lie, and not copied to columns first. The others may then be overwritten. */
  readonly isInPlace?: boolean
}

/** The sum of one check over the known shards, times x^offset, and the column that holds it. */
export interface Syndrome {
  readonly check: number
  readonly offset: number
  readonly column: number
}

/** Of the columns that are added to all syndromes before more are loaded. They should stay in the first-level cache. */
const GROUP_BYTES = 36 * 1024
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

/** Whether there are encoders for this code with its offsets built in, which can sum its shards where they lie. */
export const hasEncoders = ({ p, slopes, shifts, hasBalancedParities }: SlopeChecks): boolean =>
  p === defaultP(shifts.length, 1) &&
  POWER_OF_TWO_ROWS.includes(p) &&
  slopes.length <= 4 &&
  !hasBalancedParities &&
  shifts.every((shift, shard) => shift === shard)

function sumInPlace(
  writer: ScheduleWriter,
  checks: SlopeChecks,
  { shards }: Known,
  syndromes: readonly Syndrome[],
): void {
  const { dataShards, slopes, shifts } = checks
  let lost = -1
  for (const shard of shards) lost &= ~(1 << shard)
  writer.sumShards(shifts.length, lost)
  for (const { check, offset, column } of syndromes) {
    const parity = dataShards + check
    writer.addTerm(column, slopes[check], offset, parity < shifts.length || (lost >> parity) & 1 ? NO_BUFFER : parity)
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
  if (known.isInPlace) sumInPlace(writer, checks, known, syndromes)
  else sumByGroups(writer, checks, known, syndromes)
}
