// A layered code, planned row by row.
import { missingFrom, range } from '../base/basics/numbers.js'
import type { Planner } from './algebra/planner.js'
import { add, type Columns, slice, stack, type Vector } from './algebra/vector.js'
import type { Code, Layers } from './code.js'
import { type CellArithmetic, Cells, groupRepair, NEVER } from './layers.js'

function arithmeticOn(planner: Planner, { base, coupling }: Layers, stored: Columns): CellArithmetic<Vector> {
  return {
    stored: (column, instance) => slice(stored[column] as Vector, instance * base.rows, base.rows),
    decode: planner.repeatable(base.rows, (columns) => base.rebuild(planner, columns)),
    addShare: (own, partner, isHigh) => planner.store(add(own, isHigh ? coupling.times(planner, partner) : partner)),
    highOf: (high, low) => planner.store(coupling.overOnePlus(planner, add(high, low))),
    fromPartner(coupled, plain, isHigh) {
      const share = add(coupled, plain)
      return planner.store(
        isHigh ? add(share, coupling.times(planner, plain)) : add(coupling.over(planner, share), plain),
      )
    },
  }
}

export function layeredCode(layers: Layers): Code {
  const { base, t, groupStarts } = layers
  const instances = range(t ** groupStarts.length)
  const top = groupStarts.length

  const cellsOf = (planner: Planner, columns: Columns): Cells<Vector> =>
    new Cells(
      layers,
      arithmeticOn(planner, layers, columns),
      columns.map((column) => (column ? 0 : NEVER)),
    )

  function repair(planner: Planner, columns: Columns, lost: number): Vector | undefined {
    const absent = missingFrom(columns)
    const inGroup = groupRepair(layers, columns.length, absent, lost)
    if (inGroup) {
      const cells = new Cells(layers, arithmeticOn(planner, layers, columns), inGroup.knownFrom)
      return stack(
        instances.map((instance) => cells.repaired(inGroup.layer, lost, instance)),
        base.rows,
      )
    }
    // With only the one column absent, it can have come here only if it is in no group.
    if (absent.length > 1) return undefined
    const cells = cellsOf(planner, columns)
    const rebuilt = instances.map((instance) => base.repair(planner, cells.uncoupled(instance), lost))
    return rebuilt.includes(undefined) ? undefined : stack(rebuilt as Vector[], base.rows)
  }

  return {
    rows: base.rows * instances.length,
    layers,
    hasRecurrence: base.hasRecurrence,
    repair,
    rebuild(planner, columns) {
      const lost = missingFrom(columns)
      const repaired = lost.length === 1 ? repair(planner, columns, lost[0]) : undefined
      if (repaired) return columns.map((column) => column ?? repaired)
      const cells = cellsOf(planner, columns)
      const rebuilt = instances.map((instance) => lost.map((column) => cells.at(top, column, instance)))
      return columns.map(
        (column, index) =>
          column ??
          stack(
            rebuilt.map((cell) => cell[lost.indexOf(index)]),
            base.rows,
          ),
      )
    },
  }
}
