// Decides the form in which each job runs. A job starts in a form that is quick to make, and moves to a faster one
// when its work so far would have paid for making that. All forms give the same bytes. tuning.ts has the constants.
import { LANES, VECTOR_BYTES } from '../base/basics/vectors.js'
import type { BackendName, CodeParams } from '../base/options/types.js'
import type { Schedules } from '../base/schedule/schedules.js'
import { bytesOf, type JobCache, type JobKey } from './job-cache.js'
import type { Job, Program } from './programs/program.js'
import type { Programs } from './programs/programs.js'
import * as tuning from './tuning.js'

/** A schedule takes no planning, and a loop little. A recurrence is a program that goes row by row. */
const SCHEDULE = 0
const LOOP = 1
const PROGRAM = 2
const RECURRENCE = 3
const FORMS = ['schedule', 'loop', 'program', 'recurrence'] as const

/** For tests and benchmarks: a job that can take this form does so at once, and 'fused' is a program fused at once. */
export const forced: { form?: (typeof FORMS)[number] | 'fused' } = {}

const REBUILD = 0
const SYNDROMES = 1
const UPDATE_FROM_ZEROS = 2
const UPDATE = 3
const REPAIR = 4
const SUSPECT = 5

/** What the jobs of one code on one back end are made with. */
export interface JobMakers {
  readonly params: CodeParams
  readonly rows: number
  readonly parities: readonly number[]
  readonly backend: { readonly name: BackendName }
  /** Only the slope codes have them. */
  readonly schedules: Schedules | undefined
  readonly programs: Programs
  readonly cache: JobCache
}

function make(makers: JobMakers, key: JobKey, form: number): Job {
  const { programs, schedules } = makers
  const { kind, lost, wanted } = key
  if (form === LOOP) return programs.rebuildInLoop(lost, wanted)
  if (form === RECURRENCE) {
    const rowByRow = programs.rebuild(lost, wanted, true)
    const byColumns = kept(makers, key, PROGRAM)
    return rowByRow.xors < byColumns.xors ? rowByRow : byColumns
  }
  if (kind === REPAIR) return programs.repair(wanted[0], lost)
  if (kind === SUSPECT) return programs.unexplainedBy(lost[0], wanted[0])
  const schedule = form === PROGRAM && schedules && make(makers, key, SCHEDULE)
  if (schedule && schedule.xors > tuning.MOST_XORS_TO_PLAN) return schedule
  const maker = form === PROGRAM ? programs : (schedules as Schedules)
  if (kind === REBUILD) return maker.rebuild(lost, wanted)
  return kind === SYNDROMES ? maker.syndromes() : maker.updateBy(wanted[0], kind === UPDATE)
}

const kept = (makers: JobMakers, key: JobKey, form: number): Job =>
  makers.cache.find(key, form) ?? makers.cache.keep(key, form, make(makers, key, form))

/** The form that a job starts in. */
function firstForm({ schedules, programs }: JobMakers, { kind, lost }: JobKey, isWide: boolean): number {
  if (schedules) return SCHEDULE
  // One lost shard is rebuilt from a part of the others, which a loop over whole instances cannot do.
  if (!programs.hasLoops || kind !== REBUILD || lost.length < 2) return PROGRAM
  const fewest = isWide && lost[0] < programs.k ? tuning.LOOP_SYMBOLS_TO_REBUILD : tuning.LOOP_SYMBOLS
  return programs.n * programs.rows >= fewest || forced.form === 'loop' ? LOOP : PROGRAM
}

/** The form that it moves on to, or `first` if no other would be faster. */
function laterForm(makers: JobMakers, { kind, lost }: JobKey, first: number, isWide: boolean, isFew: boolean): number {
  const { programs, schedules, backend } = makers
  if (first === LOOP) return isWide ? LOOP : PROGRAM
  if (first === PROGRAM)
    return isWide && programs.hasRecurrence && kind === REBUILD && lost.length > 2 ? RECURRENCE : PROGRAM
  const isEncoding = kind <= SYNDROMES && lost[0] === programs.k && lost.length === programs.n - programs.k
  const areEncodersFaster = backend.name === 'wasm' || programs.k * lost.length >= tuning.JS_ENCODER_PRODUCT
  if (isEncoding && schedules?.encodesInOneStep && areEncodersFaster) return SCHEDULE
  return lost.length <= (isFew ? tuning.MOST_LOST_TO_PLAN_SMALL : tuning.MOST_LOST_TO_PLAN) ? PROGRAM : SCHEDULE
}

/** The job for a call on `size` bytes of each shard. */
function choose(makers: JobMakers, size: number, key: JobKey): Job {
  const { cache, rows, params, backend, schedules } = makers
  const isWide = Math.min(params.symbolSize, size / rows) >= tuning.WIDE_SYMBOL_BYTES
  const positions = Math.ceil(size / rows / VECTOR_BYTES) * (backend.name === 'js' ? tuning.JS_POSITION_WEIGHT : 1)
  const first = firstForm(makers, key, isWide)
  const later = laterForm(makers, key, first, isWide, positions < LANES)
  if (forced.form) return kept(makers, key, [first, later].find((form) => FORMS[form] === forced.form) ?? PROGRAM)

  // Unless the job recurs soon, a call counts only for what it has beyond the cost of bringing a program back. A
  // rebuild with the wasm encoders is too quick for that ever to pay, so it is left alone once it is known to be rare.
  const gap = cache.noteCall(key)
  const isAtHand = gap <= tuning.RECENT_CALLS || first !== SCHEDULE
  const isLeftAlone = schedules?.isInPlace && backend.name === 'wasm' && key.kind === REBUILD && Number.isFinite(gap)
  const gain = isAtHand ? positions : isLeftAlone ? -1 : positions - tuning.RELOAD_POSITIONS
  if (later !== first && gain >= 0) {
    const planned = cache.find(key, later)
    if (planned || cache.addPositions(key, gain, tuning.PLAN_POSITIONS)) return planned ?? kept(makers, key, later)
  }
  const known = cache.find(key, first)
  if (known) return known
  const job = make(makers, key, first)
  // A schedule is kept only if it recurs sooner than the cache would drop it.
  return first !== SCHEDULE || gap * bytesOf(job) < tuning.JOB_CACHE_BYTES ? cache.keep(key, first, job) : job
}

/** Whether a program that has run on these positions is to be fused, while `debt` other fusings have yet to pay. */
export const isHot = ({ xors, packed }: Program, positions: number, debt: number): boolean =>
  (forced.form ? forced.form === 'fused' : positions >= tuning.HOT_POSITIONS << debt) &&
  packed.length > 0 &&
  Math.max(xors, packed.length / 4) <= tuning.MOST_XORS_TO_FUSE

/** Both lists are sorted. */
export const rebuildJob = (makers: JobMakers, size: number, lost: readonly number[], wanted = lost): Job =>
  choose(makers, size, makers.cache.keyOf(REBUILD, lost, wanted))

export const syndromesJob = (makers: JobMakers, size: number): Job =>
  choose(makers, size, makers.cache.keyOf(SYNDROMES, makers.parities, []))

export const updateJob = (makers: JobMakers, size: number, shard: number, takesOld: boolean): Job =>
  choose(makers, size, makers.cache.keyOf(takesOld ? UPDATE : UPDATE_FROM_ZEROS, makers.parities, [shard]))

/** The same figure whatever has run before. */
export const xorsToRebuild = (makers: JobMakers, lost: readonly number[]): number =>
  kept(makers, makers.cache.keyOf(REBUILD, lost, lost), PROGRAM).xors

export const repairProgram = (makers: JobMakers, lost: number, absent: readonly number[]): Program =>
  kept(makers, makers.cache.keyOf(REPAIR, absent, [lost]), PROGRAM) as Program

export const suspectProgram = (makers: JobMakers, suspect: number, count: number): Program =>
  kept(makers, makers.cache.keyOf(SUSPECT, [suspect], [count]), PROGRAM) as Program
