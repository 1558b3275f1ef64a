// Every job that the codec runs, for `size` bytes of each shard. `Plans` decides whether it is a schedule or a program.

import { VECTOR_BYTES } from '../optimiser/programs/instructions.js'
import type { Job, Program } from '../optimiser/programs/program.js'
import { JS_POSITION_WEIGHT, WIDE_SYMBOL_BYTES } from '../optimiser/tuning.js'
import type { Engine } from './engine.js'

const REBUILD = 0
const SYNDROMES = 1
const UPDATE_FROM_ZEROS = 2
const UPDATE = 3
const REPAIR = 4
const SUSPECT = 5

const positionsOf = ({ rows, backend }: Engine, size: number): number =>
  Math.ceil(size / rows / VECTOR_BYTES) * (backend.name === 'js' ? JS_POSITION_WEIGHT : 1)

/** Both lists are sorted. */
export function rebuildJob(
  engine: Engine,
  size: number,
  lost: readonly number[],
  wanted: readonly number[] = lost,
): Job {
  const key = { kind: REBUILD, lost, wanted }
  const { plans, rows, params } = engine
  const isWide = Math.min(params.symbolSize, size / rows) >= WIDE_SYMBOL_BYTES
  if (plans.hasLoops) return plans.chooseForLayers(key, isWide)
  const positions = positionsOf(engine, size)
  if (isWide && engine.hasRecurrence && lost.length > 2) return plans.chooseForWideSymbols(key, positions)
  return plans.choose(key, positions, (maker) => maker.rebuild(lost, wanted))
}

export const encodeJob = (engine: Engine, size: number): Job => rebuildJob(engine, size, engine.parities)

/** The same figure whatever has run before. */
export const xorsToRebuild = ({ plans }: Engine, lost: readonly number[]): number =>
  plans.plan({ kind: REBUILD, lost, wanted: lost }, (maker) => maker.rebuild(lost, lost)).xors

export function syndromesJob(engine: Engine, size: number): Job {
  const key = { kind: SYNDROMES, lost: engine.parities, wanted: [] }
  return engine.plans.choose(key, positionsOf(engine, size), (maker) => maker.syndromes())
}

export function updateJob(engine: Engine, size: number, shard: number, takesOld: boolean): Job {
  const key = { kind: takesOld ? UPDATE : UPDATE_FROM_ZEROS, lost: engine.parities, wanted: [shard] }
  return engine.plans.choose(key, positionsOf(engine, size), (maker) => maker.updateBy(shard, takesOld))
}

export const repairProgram = ({ plans }: Engine, lost: number, absent: readonly number[]): Program =>
  plans.program({ kind: REPAIR, lost: absent, wanted: [lost] }, (programs) => programs.repair(lost, absent))

export const suspectProgram = ({ plans }: Engine, suspect: number, count: number): Program =>
  plans.program({ kind: SUSPECT, lost: [suspect], wanted: [count] }, (programs) =>
    programs.unexplainedBy(suspect, count),
  )
