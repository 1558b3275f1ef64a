// The schedules of one code. A job's buffers are the n shards, and after them any further outputs and inputs.
import { range } from '../basics/numbers.js'
import type { SlopeChecks } from '../codes/slope-codes.js'
import { writeRebuilding } from './rebuild.js'
import { NO_BUFFER, NO_COLUMN } from './steps.js'
import { type Known, sumSyndromes } from './syndromes.js'
import { lanesFor, type Schedule, ScheduleWriter } from './writer.js'

export class Schedules {
  private readonly k: number
  private readonly n: number
  private readonly parities: readonly number[]
  private encoding: Schedule | undefined

  constructor(
    private readonly checks: SlopeChecks,
    /** Whether shards are summed where they lie. It takes a code that `hasEncoders`, and symbols of one vector. */
    readonly isInPlace: boolean,
  ) {
    this.k = checks.dataShards
    this.n = this.k + checks.slopes.length
    this.parities = range(this.n - this.k, this.k)
  }

  /** Writes the shards in `wanted`, without reading those in `lost`. Both lists are sorted. */
  rebuild(lost: readonly number[], wanted: readonly number[]): Schedule {
    if (lost[0] !== this.k || wanted.length < this.parities.length) return this.writeRebuild(lost, wanted)
    this.encoding ??= this.encodesInOneStep ? this.writeEncoding(false) : this.writeRebuild(lost, wanted)
    return this.encoding
  }

  /** Whether the parities are just the sums of the encoders, which no other form could beat. */
  get encodesInOneStep(): boolean {
    return this.isInPlace && this.checks.shifts.length === this.k
  }

  /** Writes to the r buffers after the shards how far each parity shard is from what the data gives. */
  syndromes(): Schedule {
    return this.encodesInOneStep ? this.writeEncoding(true) : this.addToParities(range(this.k))
  }

  /** As `syndromes`, for one data shard alone. With `takesOld`, the buffer after the outputs is added to it. */
  updateBy(shard: number, takesOld: boolean): Schedule {
    return this.addToParities([shard], takesOld ? 2 * this.n - this.k : undefined)
  }

  /** Reads the r syndromes, and writes after them what an error in one data shard could not explain. */
  unexplainedBy(suspect: number): Schedule {
    return this.disagreements(range(this.n - this.k - 1, 1), [suspect])
  }

  /** As `unexplainedBy`, but by the second check alone, and with one output for each data shard. */
  unexplainedByEach(): Schedule {
    return this.disagreements([1], range(this.k))
  }

  private isBalanced(shard: number): boolean {
    return this.checks.hasBalancedParities && shard >= this.checks.shifts.length
  }

  /** Stores the parities; or with `adds`, their sums with the parity shards, in the buffers after those. */
  private writeEncoding(adds: boolean): Schedule {
    const { p, slopes } = this.checks
    const writer = new ScheduleWriter(p)
    writer.sumShards(this.k, 0)
    for (const [check, parity] of this.parities.entries())
      writer.addTerm(NO_COLUMN, slopes[check], adds ? this.n + check : parity, adds ? parity : NO_BUFFER)
    // No column has to stay in the cache, so a wider tile only saves steps.
    return writer.finish(this.n + (adds ? slopes.length : 0), 4 * lanesFor(p))
  }

  private writeRebuild(lost: readonly number[], wanted: readonly number[]): Schedule {
    const shards: number[] = []
    for (let shard = 0, next = 0; shard < this.n; shard++) {
      if (next < lost.length && lost[next] === shard) next++
      else shards.push(shard)
    }
    const mayOverwrite =
      wanted === lost || lost.every((shard) => shard >= this.checks.shifts.length || wanted.includes(shard))
    const writer = new ScheduleWriter(this.checks.p)
    const store = (shard: number, column: number): void => writer.store(column, shard, this.isBalanced(shard))
    writeRebuilding(writer, this.checks, {
      known: { shards, isInPlace: this.isInPlace && mayOverwrite },
      lost,
      wanted,
      store,
    })
    return writer.finish(this.n)
  }

  private addToParities(shards: readonly number[], addend?: number): Schedule {
    const { parities, n } = this
    // The parity shards are read at the end, so they cannot be zeroed to be summed in place.
    const known: Known = { shards, addend }
    const writer = new ScheduleWriter(this.checks.p)
    const store = (shard: number, column: number): void =>
      writer.store(column, shard + parities.length, this.isBalanced(shard), shard)
    writeRebuilding(writer, this.checks, { known, lost: parities, wanted: parities, store })
    return writer.finish(n + parities.length + 1)
  }

  /** The first check gives a suspect's error, and the others must agree with it. */
  private disagreements(others: readonly number[], suspects: readonly number[]): Schedule {
    const { p, slopes, shifts } = this.checks
    const writer = new ScheduleWriter(p)
    const syndromes = [0, ...others].map((check) => ({ check, offset: 0, column: writer.allocate(1) }))
    sumSyndromes(writer, this.checks, { shards: this.parities, first: this.k }, syndromes)
    const error = syndromes[0].column
    const difference = writer.allocate(1)
    writer.repeat(error)
    let buffer = slopes.length
    for (const suspect of suspects) {
      for (const { check, column } of syndromes.slice(1)) {
        writer.sum(difference)
        writer.add(column)
        writer.add(writer.shifted(error, (slopes[check] + p) * shifts[suspect]))
        writer.store(difference, buffer++, false)
      }
    }
    return writer.finish(buffer)
  }
}
