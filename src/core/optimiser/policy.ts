// The one rule for when a job is planned, and the jobs that are kept. Only a program can go on to be fused.

import type { Schedules } from '../base/schedule/schedules.js'
import type { Schedule } from '../base/schedule/writer.js'
import { addPositions, noteCall } from './demand.js'
import { LANES } from './programs/instructions.js'
import type { Job, Program } from './programs/program.js'
import type { Programs } from './programs/programs.js'
import { RecentCache } from './recent-cache.js'
import {
  JOB_CACHE_BYTES,
  LOOP_SYMBOLS,
  LOOP_SYMBOLS_TO_REBUILD,
  MOST_LOST_TO_PLAN,
  MOST_LOST_TO_PLAN_SMALL,
  MOST_XORS_TO_PLAN,
  NARROW_LOOP_CALLS,
  PLAN_POSITIONS,
  RECENT_CALLS,
  RELOAD_POSITIONS,
} from './tuning.js'

/** Tells the jobs of one code apart. The lists must not change afterwards. */
export interface JobKey {
  readonly kind: number
  readonly lost: readonly number[]
  readonly wanted: readonly number[]
}

/** Under this key, a second program for the same job is kept. */
const otherForm = ({ kind, lost, wanted }: JobKey): JobKey => ({ kind: ~kind, lost, wanted })

/** Makes one job in whichever form it is given the maker of. */
export type MakeJob = (maker: Programs | Schedules) => Job

let codes = 0

const mix = (hash: number, value: number): number => Math.imul(hash ^ (hash >>> 15) ^ (value + 1), 0x9e3779b1)

function isSameList(a: readonly number[], b: readonly number[]): boolean {
  if (a === b) return true
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return a.length === b.length
}

/** The forms of one job that have been made and kept. */
interface Entry {
  readonly key: JobKey
  readonly schedule?: Schedule
  readonly program?: Program
}

const ENTRY_BYTES = 400

const bytesOf = ({ schedule, program }: Entry): number =>
  ENTRY_BYTES +
  8 * (schedule?.steps.length ?? 0) +
  (program ? (program.loop?.steps ?? program.packed).byteLength + program.rowsRead.length : 0)

export class Plans {
  private readonly cache = new RecentCache<Entry>(JOB_CACHE_BYTES, bytesOf)
  private readonly seed = mix(0, codes++)
  private calls = 0

  constructor(
    private readonly programs: Programs,
    readonly schedules: Schedules | undefined,
  ) {}

  /**
   * The job for a call on `positions`. It is a schedule, which is kept if it recurs sooner than the cache would drop
   * it. It is planned when its calls so far would have paid for that. Unless the job has run lately, a call counts only
   * for what it has beyond the cost of bringing a program back.
   */
  choose(key: JobKey, positions: number, make: MakeJob): Job {
    const { schedules } = this
    if (!schedules) return this.program(key, make as (programs: Programs) => Program)
    const hash = this.hashOf(key)
    this.calls = (this.calls + 1) | 0
    const callsAgo = noteCall(hash, this.calls)
    const gain = callsAgo <= RECENT_CALLS ? positions : positions - RELOAD_POSITIONS
    const entry = this.find(hash, key)
    const mostLost = positions < LANES ? Math.min(MOST_LOST_TO_PLAN, MOST_LOST_TO_PLAN_SMALL) : MOST_LOST_TO_PLAN
    if (gain >= 0 && key.lost.length <= mostLost) {
      if (entry?.program) return entry.program
      if (addPositions(hash, gain, PLAN_POSITIONS)) return this.plan(key, make)
    }
    if (entry?.schedule) return entry.schedule
    const schedule = make(schedules) as Schedule
    if (callsAgo * bytesOf({ key, schedule }) < JOB_CACHE_BYTES) this.cache.set(hash, { ...entry, key, schedule })
    return schedule
  }

  /** The check of all suspects at once, which is quick to make in either form. */
  unexplainedByEach(): Job | undefined {
    return (this.schedules ?? this.programs).unexplainedByEach()
  }

  get hasLoops(): boolean {
    return this.programs.hasLoops
  }

  /**
   * The rebuild of a code that `hasLoops`. A loop takes little planning, and is the faster for large codes on wide
   * symbols. On narrow ones it serves until the calls would have paid for one long program.
   */
  chooseForLayers(key: JobKey, isWide: boolean): Program {
    const { lost, wanted } = key
    const { k, n, rows } = this.programs
    // One lost shard is rebuilt from a part of the others, which a loop over whole instances cannot do.
    let loops = lost.length > 1 && n * rows >= (isWide && lost[0] < k ? LOOP_SYMBOLS_TO_REBUILD : LOOP_SYMBOLS)
    if (loops && !isWide) loops = !this.isPaidFor(key, 1, NARROW_LOOP_CALLS)
    if (loops) return this.program(otherForm(key), (programs) => programs.rebuildInLoop(lost, wanted))
    return this.program(key, (programs) => programs.rebuild(lost, wanted))
  }

  /** The rebuild of a code that `hasRecurrence`. It is planned again, row by row, when that is paid for. */
  chooseForWideSymbols(key: JobKey, positions: number): Program {
    const { lost, wanted } = key
    const byColumns = (): Program => this.program(key, (programs) => programs.rebuild(lost, wanted))
    if (!this.isPaidFor(otherForm(key), positions, PLAN_POSITIONS)) return byColumns()
    return this.program(otherForm(key), (programs) => {
      const rowByRow = programs.rebuild(lost, wanted, true)
      return rowByRow.xors < byColumns().xors ? rowByRow : byColumns()
    })
  }

  /** The job as a program, unless it has a schedule and is too large to plan. */
  plan(key: JobKey, make: MakeJob): Job {
    const schedule = this.schedules && make(this.schedules)
    if (schedule && schedule.xors > MOST_XORS_TO_PLAN) return schedule
    return this.program(key, make as (programs: Programs) => Program)
  }

  /** For a job that has no schedule. */
  program(key: JobKey, make: (programs: Programs) => Program): Program {
    const hash = this.hashOf(key)
    const entry = this.find(hash, key)
    return entry?.program ?? (this.cache.set(hash, { ...entry, key, program: make(this.programs) }).program as Program)
  }

  /** Counts the work of one call. Says whether the job is planned already, or its work has come to `goal`. */
  private isPaidFor(key: JobKey, work: number, goal: number): boolean {
    const hash = this.hashOf(key)
    noteCall(hash, 0)
    return this.find(hash, key) !== undefined || addPositions(hash, work, goal)
  }

  private find(hash: number, { kind, lost, wanted }: JobKey): Entry | undefined {
    const entry = this.cache.find(hash)
    const isSame = entry?.key.kind === kind && isSameList(entry.key.lost, lost) && isSameList(entry.key.wanted, wanted)
    return isSame ? entry : undefined
  }

  /** Of 30 bits, which every engine holds as a small integer. */
  private hashOf({ kind, lost, wanted }: JobKey): number {
    let hash = mix(mix(this.seed, kind), lost.length)
    for (let i = 0; i < lost.length; i++) hash = mix(hash, lost[i])
    for (let i = 0; i < wanted.length; i++) hash = mix(hash, wanted[i])
    return hash >>> 2
  }
}
