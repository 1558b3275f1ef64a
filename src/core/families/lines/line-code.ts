// Makes a code of a shape of rows and diagonals.
import type { Vector } from '../algebra/vector.js'
import type { Code } from '../code.js'
import { completeColumns } from './decode.js'
import { completeParities } from './encode.js'
import { repairByMixing } from './hybrid.js'
import type { LineShape } from './line-shape.js'

export function lineCode(shape: LineShape): Code {
  const { dataShards: k, ring } = shape
  return {
    rows: ring.height,
    rebuild(planner, shards) {
      const solved = shards.slice(0, k).includes(undefined) ? completeColumns(planner, shape, shards) : []
      const columns = shards.map((shard, index) => shard ?? solved[index])
      const data = columns.slice(0, k) as Vector[]
      return [...data, ...completeParities(planner, shape, data, columns.slice(k))]
    },
    repair: (planner, shards, lost) => repairByMixing(planner, shape, shards, lost),
  }
}
