// What a family and a code must provide.
import type { CodecOptions, CyclicParams } from '../base/options/types.js'
import type { Planner } from './algebra/planner.js'
import type { Columns, Vector } from './algebra/vector.js'
import type { Budget } from './mds.js'

/** The mathematics of one code. */
export interface Code {
  readonly rows: number
  /** If it has this form, it can be rebuilt by a loop over its base code. */
  readonly layers?: Layers
  /** Whether `rebuild` has another method for a planner that `goesRowByRow`. */
  readonly hasRecurrence?: boolean

  /** All n columns, from any k or more. Encoding is the case where the parity columns are missing. */
  rebuild(planner: Planner, columns: Columns): Vector[]

  /** One column from parts of the others, or `undefined` if those at hand allow no better than `rebuild`. */
  repair(planner: Planner, columns: Columns, lost: number): Vector | undefined

  /**
   * For each data shard, a column that is zero if an error in that shard explains these syndromes. Without it or
   * schedules, `correct` plans one rebuild for each shard.
   */
  unexplainedByEach?(planner: Planner, syndromes: readonly Vector[]): Vector[]
}

/** Arithmetic on stored columns with the coefficient c that pairs them: stored low = low + c high. */
export interface Coupling {
  /** The e of c = 1 + x^e modulo M_p(x), if c has that form, for which there is a kernel. */
  readonly exponent?: number
  times(planner: Planner, column: Vector): Vector
  over(planner: Planner, column: Vector): Vector
  overOnePlus(planner: Planner, column: Vector): Vector
}

/**
 * Many instances of a base code, mixed so that one column can be repaired from 1/t of its helpers. Layer m pairs the
 * cell (column s + l, digit i) with (column s + i, digit l), where s starts its group of t columns and the digit is
 * the m-th of the instance number in base t. The cell with l < i is the low one; stored high = low + high.
 */
export interface Layers {
  readonly base: Code
  readonly dataShards: number
  readonly t: number
  readonly groupStarts: readonly number[]
  readonly coupling: Coupling
}

/** What sets one family apart. Its functions get parameters that `settle` has checked. */
export interface FamilyRules {
  /** The options that it takes besides the common ones. */
  readonly options: readonly (keyof CyclicParams)[]
  readonly minParity: number
  readonly maxParity: number
  /** Values of p to try before the primes in order. */
  readonly preferredP: readonly number[]

  /** Checks the family's own options, and fills in their defaults. */
  settle(options: CodecOptions): Partial<CyclicParams>
  rows(params: CyclicParams): number
  /** Why the family is not defined for this p, if it is not. */
  objection(params: CyclicParams): string | undefined
  /** Some shards that could not be rebuilt, or `undefined` if the code is MDS. */
  fatalLoss(params: CyclicParams, budget: Budget): number[] | undefined
  defaultSymbolSize(params: CyclicParams): number
}

/** A family whose jobs are planned from its mathematics, as all are but `cauchy`. */
export interface FamilyDefinition extends FamilyRules {
  build(params: CyclicParams): Code
}
