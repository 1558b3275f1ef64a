// The one rule for when a job is planned, and the programs that have been. Only a program can go on to be fused.

import { addPositions, noteCall } from './demand.js'
import type { Job, Program } from './program.js'
import type { Programs } from './programs.js'
import { RecentCache } from './recent-cache.js'
import type { Schedules } from './schedule/schedules.js'
import {
  MOST_LOST_TO_PLAN,
  MOST_XORS_TO_PLAN,
  PLAN_POSITIONS,
  PROGRAM_CACHE_BYTES,
  RECENT_CALLS,
  RELOAD_POSITIONS,
} from './tuning.js'

/** Tells the jobs of one code apart. The lists must not change afterwards. */
export interface JobKey {
  readonly kind: number
  readonly lost: readonly number[]
  readonly wanted: readonly number[]
}

/** Makes one job in whichever form it is given the maker of. */
export type MakeJob = (maker: Programs | Schedules) => Job

let codes = 0

const mix = (hash: number, value: number): number => Math.imul(hash ^ (hash >>> 15) ^ (value + 1), 0x9e3779b1)

function isSameList(a: readonly number[], b: readonly number[]): boolean {
  if (a === b) return true
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return a.length === b.length
}

export class Plans {
  private readonly cache = new RecentCache<{ key: JobKey; program: Program }>(
    PROGRAM_CACHE_BYTES,
    ({ program }) => program.packed.byteLength + program.rowsRead.length,
  )
  private readonly seed = mix(0, codes++)
  private calls = 0

  constructor(
    private readonly programs: Programs,
    readonly schedules: Schedules | undefined,
  ) {}

  /**
   * The job for a call on `positions`. It is a schedule until the calls so far would have paid for a plan, and after
   * that whenever this one would not pay for bringing the program back.
   */
  choose(key: JobKey, positions: number, make: MakeJob): Job {
    const { schedules } = this
    if (!schedules) return this.program(key, make as (programs: Programs) => Program)
    if (key.lost.length > MOST_LOST_TO_PLAN) return make(schedules)
    const hash = this.hashOf(key)
    this.calls = (this.calls + 1) | 0
    const gain = noteCall(hash, this.calls) <= RECENT_CALLS ? positions : positions - RELOAD_POSITIONS
    if (gain < 0) return make(schedules)
    return this.find(hash, key) ?? (addPositions(hash, gain, PLAN_POSITIONS) ? this.plan(key, make) : make(schedules))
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
    return this.find(hash, key) ?? this.cache.set(hash, { key, program: make(this.programs) }).program
  }

  private find(hash: number, { kind, lost, wanted }: JobKey): Program | undefined {
    const entry = this.cache.find(hash)
    const isSame = entry?.key.kind === kind && isSameList(entry.key.lost, lost) && isSameList(entry.key.wanted, wanted)
    return isSame ? entry.program : undefined
  }

  /** Of 30 bits, which every engine holds as a small integer. */
  private hashOf({ kind, lost, wanted }: JobKey): number {
    let hash = mix(mix(this.seed, kind), lost.length)
    for (let i = 0; i < lost.length; i++) hash = mix(hash, lost[i])
    for (let i = 0; i < wanted.length; i++) hash = mix(hash, wanted[i])
    return hash >>> 2
  }
}
