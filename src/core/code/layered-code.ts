import { missingFrom, range } from '../basics/numbers.js'
import type { Planner } from './algebra/planner.js'
import type { Columns } from './algebra/vector.js'
import { add, slice, stack, type Vector } from './algebra/vector.js'
import type { Code } from './code.js'

/** Arithmetic on stored columns with the coefficient c that pairs them: stored low = low + c high. */
export interface Coupling {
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

/**
 * The cells of one codeword at every level: 0 is the base code, and the level after the last layer is what is stored.
 * A cell is worked out when it is first asked for, from the level above if its column is known there, or else from
 * the level below. So each instance goes back to the base code's decoder, in an order that always exists (the
 * optimal-repair paper's section III-C), and little is kept waiting in memory.
 */
class Cells {
  private readonly cells = new Map<number, Vector>()
  private readonly decoded = new Map<number, Vector[]>()
  private readonly rebuildInstance: (columns: Columns) => Vector[]

  /** `knownFrom[c]` is the lowest level at which column c follows from the stored columns alone. */
  constructor(
    private readonly planner: Planner,
    private readonly layers: Layers,
    private readonly stored: Columns,
    private readonly knownFrom: readonly number[],
  ) {
    this.rebuildInstance = planner.repeatable(layers.base.rows, (columns) => layers.base.rebuild(planner, columns))
  }

  at(level: number, column: number, instance: number): Vector {
    const { base, groupStarts } = this.layers
    const known = level >= this.knownFrom[column]
    if (known && level === groupStarts.length) {
      return slice(this.stored[column] as Vector, instance * base.rows, base.rows)
    }
    if (!known && level === 0) return this.decode(instance)[column]
    const layer = known ? level : level - 1
    const partner = this.partnerOf(layer, column, instance)
    if (!partner) return this.at(known ? level + 1 : level - 1, column, instance)

    const key = (instance * this.stored.length + column) * (groupStarts.length + 1) + level
    let cell = this.cells.get(key)
    if (!cell) {
      cell = this.planner.store(
        known ? this.undo(layer, column, instance, partner) : this.apply(layer, column, instance, partner),
      )
      this.cells.set(key, cell)
    }
    return cell
  }

  partnerOf(layer: number, column: number, instance: number): Partner | undefined {
    const { t, groupStarts } = this.layers
    const place = column - groupStarts[layer]
    const digit = Math.floor(instance / t ** layer) % t
    if (place < 0 || place >= t || place === digit) return undefined
    return {
      column: groupStarts[layer] + digit,
      instance: instance + (place - digit) * t ** layer,
      isHigh: place < digit,
    }
  }

  /** The base code's view of an instance. */
  uncoupled(instance: number): Columns {
    return this.knownFrom.map((level, column) => (level === 0 ? this.at(0, column, instance) : undefined))
  }

  private decode(instance: number): Vector[] {
    let columns = this.decoded.get(instance)
    if (!columns) {
      columns = this.rebuildInstance(this.uncoupled(instance))
      this.decoded.set(instance, columns)
    }
    return columns
  }

  /** What a cell's partner adds to it. */
  private share(layer: number, partner: Partner): Vector {
    const cell = this.at(layer, partner.column, partner.instance)
    return partner.isHigh ? this.layers.coupling.times(this.planner, cell) : cell
  }

  private apply(layer: number, column: number, instance: number, partner: Partner): Vector {
    return add(this.at(layer, column, instance), this.share(layer, partner))
  }

  private undo(layer: number, column: number, instance: number, partner: Partner): Vector {
    const own = this.at(layer + 1, column, instance)
    if (this.knownFrom[partner.column] > layer + 1) return add(own, this.share(layer, partner))
    const other = this.at(layer + 1, partner.column, partner.instance)
    // The high cell is stored whenever its partner is, and so costs nothing more.
    if (partner.isHigh) return add(other, this.at(layer, partner.column, partner.instance))
    return this.layers.coupling.overOnePlus(this.planner, add(own, other))
  }
}

interface Partner {
  readonly column: number
  readonly instance: number
  readonly isHigh: boolean
}

const NEVER = Number.POSITIVE_INFINITY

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
    const cells = new Cells(planner, layers, columns, knownFrom)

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

  const cellsOf = (planner: Planner, columns: Columns): Cells =>
    new Cells(
      planner,
      layers,
      columns,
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
