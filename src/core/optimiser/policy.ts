// Decides the form in which each job runs. A job starts in a form that is quick to make, and moves to a faster one
// when its work so far would have paid for making that. All forms give the same bytes. tuning.ts has the constants.
import { LANES, VECTOR_BYTES } from '../base/basics/vectors.js'
import type { BackendName, CodeParams } from '../base/options/types.js'
import type { Schedules } from '../base/schedule/schedules.js'
import type { Transforms } from '../cauchy/transforms.js'
import { bytesOf, type JobCache, type JobKey } from './job-cache.js'
import { asProgram, type Job, type Program } from './programs/program.js'
import type { Programs } from './programs/programs.js'
import * as tuning from './tuning.js'

/**
 * A schedule takes no planning, and a loop little. A recurrence is a program that goes row by row. The one form of
 * `cauchy` is its transform, which is as quick to write as a schedule, and counts as one here.
 */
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
  /** `cauchy` has these, and all other families have programs. */
  readonly transforms: Transforms | undefined
  readonly programs: Programs | undefined
  readonly cache: JobCache
}

/** The jobs that schedules, transforms and programs all have. */
function makeBy<Made>(
  maker: {
    rebuild(lost: readonly number[], wanted: readonly number[]): Made
    syndromes(): Made
    updateBy(shard: number, takesOld: boolean): Made
  },
  { kind, lost, wanted }: JobKey,
): Made {
  if (kind === REBUILD) return maker.rebuild(lost, wanted)
  return kind === SYNDROMES ? maker.syndromes() : maker.updateBy(wanted[0], kind === UPDATE)
}

function make(makers: JobMakers, key: JobKey, form: number): Job {
  const { programs, schedules, transforms } = makers
  const { kind, lost, wanted } = key
  if (!programs) return asProgram(makeBy(transforms as Transforms, key))
  if (form === SCHEDULE) return makeBy(schedules as Schedules, key)
  if (form === LOOP)
    return kind === REPAIR ? programs.repairInLoop(wanted[0], lost) : programs.rebuildInLoop(lost, wanted)
  if (form === RECURRENCE) {
    const rowByRow = programs.rebuild(lost, wanted, true)
    const byColumns = kept(makers, key, PROGRAM)
    return rowByRow.xors < byColumns.xors ? rowByRow : byColumns
  }
  if (kind === REPAIR) return programs.repair(wanted[0], lost)
  if (kind === SUSPECT) return programs.unexplainedBy(lost[0], wanted[0])
  const schedule = schedules && makeBy(schedules, key)
  return schedule && schedule.xors > tuning.MOST_XORS_TO_PLAN ? schedule : makeBy(programs, key)
}

const kept = (makers: JobMakers, key: JobKey, form: number): Job =>
  makers.cache.find(key, form) ?? makers.cache.keep(key, form, make(makers, key, form))

/** The form that a job starts in. */
function firstForm({ schedules, programs }: JobMakers, { kind, lost }: JobKey, isWide: boolean): number {
  if (schedules || !programs) return SCHEDULE
  // One lost shard is rebuilt from a part of the others, which the loop of a rebuild does not do.
  const mayLoop = kind === REPAIR || (kind === REBUILD && lost.length > 1)
  if (!programs.hasLoops || !mayLoop) return PROGRAM
  const fewest =
    kind === REPAIR || (isWide && lost[0] < programs.k) ? tuning.LOOP_SYMBOLS_TO_REBUILD : tuning.LOOP_SYMBOLS
  return programs.n * programs.rows >= fewest || forced.form === 'loop' ? LOOP : PROGRAM
}

/** The form that it moves on to, or `first` if no other would be faster. */
function laterForm(makers: JobMakers, { kind, lost }: JobKey, first: number, isWide: boolean, isFew: boolean): number {
  const { programs, schedules, backend } = makers
  if (!programs) return first
  if (first === LOOP) return isWide && kind === REBUILD ? LOOP : PROGRAM
  if (first === PROGRAM)
    return isWide && programs.hasRecurrence && kind === REBUILD && lost.length > 2 ? RECURRENCE : PROGRAM
  const isEncoding = kind <= SYNDROMES && lost[0] === programs.k && lost.length === programs.n - programs.k
  const areEncodersFaster = backend.name === 'wasm' || programs.k * lost.length >= tuning.JS_ENCODER_PRODUCT
  if (isEncoding && schedules?.encodesInOneStep && areEncodersFaster) return SCHEDULE
  return lost.length <= (isFew ? tuning.MOST_LOST_TO_PLAN_SMALL : tuning.MOST_LOST_TO_PLAN) ? PROGRAM : SCHEDULE
}

/** How many of a call's positions a later form would save anything on; or less than 0 if it would cost more. */
function gainOf({ schedules, backend }: JobMakers, { kind }: JobKey, gap: number, positions: number): number {
  // Only beside a schedule, which is quick to write anew, is a program that is not at hand a burden.
  if (!schedules || gap <= tuning.RECENT_CALLS) return positions
  // A rebuild with the wasm encoders is too quick for a rare program ever to pay. A new job may yet prove common.
  const isKnownToBeRare = Number.isFinite(gap)
  if (isKnownToBeRare && kind === REBUILD && schedules.isInPlace && backend.name === 'wasm') return -1
  return positions - tuning.RELOAD_POSITIONS
}

/** The job in its later form, if that is there already or the gains so far have paid for it. */
function promoted(makers: JobMakers, key: JobKey, form: number, gain: number): Job | undefined {
  if (gain < 0) return undefined
  const planned = makers.cache.find(key, form)
  if (planned) return planned
  return makers.cache.addPositions(key, gain, tuning.PLAN_POSITIONS) ? kept(makers, key, form) : undefined
}

/** The job in its first form. One that is quick to write is kept only if it recurs sooner than the cache would drop it. */
function unpromoted(makers: JobMakers, key: JobKey, form: number, gap: number): Job {
  const known = makers.cache.find(key, form)
  if (known) return known
  const job = make(makers, key, form)
  const isWorthKeeping = form !== SCHEDULE || gap * bytesOf(job) < tuning.JOB_CACHE_BYTES
  return isWorthKeeping ? makers.cache.keep(key, form, job) : job
}

/** The job for a call on `size` bytes of each shard. */
function choose(makers: JobMakers, size: number, key: JobKey): Job {
  const { cache, rows, params, backend } = makers
  const isWide = Math.min(params.symbolSize, size / rows) >= tuning.WIDE_SYMBOL_BYTES
  const positions = Math.ceil(size / rows / VECTOR_BYTES) * (backend.name === 'js' ? tuning.JS_POSITION_WEIGHT : 1)
  const first = firstForm(makers, key, isWide)
  const later = laterForm(makers, key, first, isWide, positions < LANES)
  if (forced.form) return kept(makers, key, [first, later].find((form) => FORMS[form] === forced.form) ?? PROGRAM)

  const gap = cache.noteCall(key)
  const faster = later === first ? undefined : promoted(makers, key, later, gainOf(makers, key, gap, positions))
  return faster ?? unpromoted(makers, key, first, gap)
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

/** For a shard that has `plainReads`, and so needs no program to say what it reads. */
export const repairJob = (makers: JobMakers, size: number, lost: number, absent: readonly number[]): Job =>
  choose(makers, size, makers.cache.keyOf(REPAIR, absent, [lost]))

export const repairProgram = (makers: JobMakers, lost: number, absent: readonly number[]): Program =>
  kept(makers, makers.cache.keyOf(REPAIR, absent, [lost]), PROGRAM) as Program

export const suspectProgram = (makers: JobMakers, suspect: number, count: number): Program =>
  kept(makers, makers.cache.keyOf(SUSPECT, [suspect], [count]), PROGRAM) as Program
