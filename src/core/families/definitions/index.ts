// All families, by name.
import type { Family } from '../../base/options/types.js'
import type { FamilyDefinition, FamilyRules } from '../code.js'
import { blaumRoth } from './blaum-roth.js'
import { cauchy } from './cauchy.js'
import { evenodd, rdp, star } from './evenodd.js'
import { evenoddPaired } from './evenodd-paired.js'
import { evenoddPlus } from './evenodd-plus.js'
import { optimalRepair } from './optimal-repair.js'
import { starPlus } from './star-plus.js'
import { weakOptimal } from './weak-optimal.js'

export const FAMILIES: Readonly<Record<Exclude<Family, 'cauchy'>, FamilyDefinition> & { cauchy: FamilyRules }> = {
  evenodd,
  rdp,
  star,
  'evenodd-plus': evenoddPlus,
  'star-plus': starPlus,
  'evenodd-paired': evenoddPaired,
  'optimal-repair': optimalRepair,
  'weak-optimal': weakOptimal,
  'blaum-roth': blaumRoth,
  cauchy,
}

/** The names of all families. */
export const families: readonly Family[] = /* @__PURE__ */ Object.freeze(
  /* @__PURE__ */ Object.keys(FAMILIES) as Family[],
)
