// A layered code, planned row by row.
import { missingFrom, range } from '../base/basics/numbers.js'
import type { Planner } from './algebra/planner.js'
import { add, type Columns, slice, stack, type Vector } from './algebra/vector.js'
import type { Code, Layers } from './code.js'
import { type CellArithmetic, Cells, NEVER } from './layers.js'

function arithmeticOn(planner: Planner, { base, coupling }: Layers, stored: Columns): CellArithmetic<Vector> {
  return {
    stored: (column, instance) => slice(stored[column] as Vector, instance * base.rows, base.rows),
    decode: planner.repeatable(base.rows, (columns) => base.rebuild(planner, columns)),
    addShare: (own, partner, isHigh) => planner.store(add(own, isHigh ? coupling.times(planner, partner) : partner)),
    highOf: (high, low) => planner.store(coupling.overOnePlus(planner, add(high, low))),
  }
}

export function layeredCode(layers: Layers): Code {
  const { base, dataShards, t, groupStarts, coupling } = layers
  const instances = range(t ** groupStarts.length)
  const top = groupStarts.length

  /** From the instances in which the lost column is not paired: the rest of its group, and any k other columns. */
  function repairInGroup(planner: Planner, columns: Columns, lost: number, layer: number): Vector | undefined {
    const group = range(t, groupStarts[layer])
    const others = range(columns.length).filter((column) => columns[column] && !group.includes(column))
    if (others.length < dataShards || group.some((column) => column !== lost && !columns[column])) return undefined
    const knownFrom = columns.map(() => NEVER)
    for (const column of others.slice(0, dataShards)) knownFrom[column] = 0
    for (const column of group) if (column !== lost) knownFrom[column] = layer + 1
    const cells = new Cells(layers, arithmeticOn(planner, layers, columns), knownFrom)

    const rebuilt = instances.map((instance) => {
      const partner = cells.partnerOf(layer, lost, instance)
      if (!partner) return cells.at(layer, lost, instance)
      const plain = cells.at(layer, partner.column, partner.instance)
      const share = add(cells.at(layer + 1, partner.column, partner.instance), plain)
      const cell = partner.isHigh
        ? add(share, coupling.times(planner, plain))
        : add(coupling.over(planner, share), plain)
      return planner.store(cell)
    })
    return stack(rebuilt, base.rows)
  }

  const cellsOf = (planner: Planner, columns: Columns): Cells<Vector> =>
    new Cells(
      layers,
      arithmeticOn(planner, layers, columns),
      columns.map((column) => (column ? 0 : NEVER)),
    )

  function repair(planner: Planner, columns: Columns, lost: number): Vector | undefined {
    const layer = groupStarts.findLastIndex((start) => start <= lost && lost < start + t)
    if (layer >= 0) return repairInGroup(planner, columns, lost, layer)
    if (missingFrom(columns).length > 1) return undefined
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
