// Compares the table of default p with the search and the MDS check that it stands in for.
import { defaultParams } from '../../src/core/base/codes/slope-codes.ts'
import { Budget } from '../../src/core/families/mds.ts'
import { settleOptions, withDefaultP } from '../../src/core/families/resolve.ts'

function searchedP(options) {
  try {
    const { code, works } = withDefaultP(settleOptions(options), new Budget(''))
    return works ? code.p : undefined
  } catch (error) {
    if (error.code === 'ERR_LIMIT') return undefined
    throw error
  }
}

export const tabledP = ({ family, dataShards, parityShards }) => defaultParams(family, dataShards, parityShards)?.p

export const wronglyTabled = (codes) => codes.filter((options) => tabledP(options) !== searchedP(options))
