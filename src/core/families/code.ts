import type { SlopeChecks } from '../base/codes/slope-codes.js'
import type { CodecOptions, CodeParams } from '../base/options/types.js'
import type { Planner } from './algebra/planner.js'
import type { Columns, Vector } from './algebra/vector.js'
import type { Layers } from './layers.js'
import type { Budget } from './mds.js'

/** The mathematics of one code. */
export interface Code {
  readonly rows: number
  /** If it has this form, it can be rebuilt with no plan. */
  readonly checks?: SlopeChecks
  /** If it has this form, it can be rebuilt by a loop over its base code. */
  readonly layers?: Layers
  /** Whether `rebuild` has another method for a planner that `goesRowByRow`. */
  readonly hasRecurrence?: boolean

  /** All n columns, from any k or more. Encoding is the case where the parity columns are missing. */
  rebuild(planner: Planner, columns: Columns): Vector[]

  /** One column from parts of the others, or `undefined` if those at hand allow no better than `rebuild`. */
  repair(planner: Planner, columns: Columns, lost: number): Vector | undefined

  /**
   * For each data shard, a column that is zero if an error in that shard explains these syndromes. Without it and
   * without `checks`, `correct` plans one rebuild for each shard.
   */
  unexplainedByEach?(planner: Planner, syndromes: readonly Vector[]): Vector[]
}

/** What sets one family apart. Its functions get parameters that `settle` has checked. */
export interface FamilyDefinition {
  /** The options that it takes besides the common ones. */
  readonly options: readonly (keyof CodeParams)[]
  readonly minParity: number
  readonly maxParity: number
  /** Values of p to try before the primes in order. */
  readonly preferredP: readonly number[]

  /** Checks the family's own options, and fills in their defaults. */
  settle(options: CodecOptions): Partial<CodeParams>
  rows(params: CodeParams): number
  /** Why the family is not defined for this p, if it is not. */
  objection(params: CodeParams): string | undefined
  /** Some shards that could not be rebuilt, or `undefined` if the code is MDS. */
  fatalLoss(params: CodeParams, budget: Budget): number[] | undefined
  defaultSymbolSize(params: CodeParams): number
  build(params: CodeParams): Code
}
