// How the instances of a base code are mixed, and the order in which that can be undone. It knows nothing of what a
// cell is, so that it serves both for planning row by row and for planning with whole cells.
import { range } from '../base/basics/numbers.js'
import type { Layers } from './code.js'

/** A cell is one column of one instance. */
export interface CellArithmetic<Cell> {
  stored(column: number, instance: number): Cell
  /** All columns of an instance, by the base code. */
  decode(columns: readonly (Cell | undefined)[]): Cell[]
  /** A cell plus what its partner adds to it, which both couples and uncouples it. */
  addShare(own: Cell, partner: Cell, isPartnerHigh: boolean): Cell
  /** The uncoupled high cell of a coupled pair. */
  highOf(high: Cell, low: Cell): Cell
  /** A coupled cell, from its partner both coupled and uncoupled. */
  fromPartner(coupled: Cell, plain: Cell, isPartnerHigh: boolean): Cell
  /** The uncoupled low cell. Without this, it is the coupled high cell plus the uncoupled one. */
  lowOf?(low: Cell, high: Cell): Cell
}

export interface Partner {
  readonly column: number
  readonly instance: number
  readonly isHigh: boolean
}

/** For `knownFrom`: the column is lost. */
export const NEVER = Number.POSITIVE_INFINITY

/** The repair of a column from its helpers: the rest of its group, and any k other columns. */
export interface GroupRepair {
  /** The last one whose group holds the column. */
  readonly layer: number
  readonly helpers: readonly number[]
  /** As `Cells` takes it. */
  readonly knownFrom: readonly number[]
}

/** `absent` includes `lost`. Gives `undefined` if the column is in no group, or too few of the n are there. */
export function groupRepair(
  { dataShards, t, groupStarts }: Layers,
  n: number,
  absent: readonly number[],
  lost: number,
): GroupRepair | undefined {
  const layer = groupStarts.findLastIndex((start) => start <= lost && lost < start + t)
  if (layer < 0) return undefined
  const group = range(t, groupStarts[layer]).filter((column) => column !== lost)
  const others = range(n).filter((column) => !absent.includes(column) && !group.includes(column))
  if (others.length < dataShards || group.some((column) => absent.includes(column))) return undefined
  const knownFrom = range(n).map(() => NEVER)
  for (const column of others.slice(0, dataShards)) knownFrom[column] = 0
  for (const column of group) knownFrom[column] = layer + 1
  return { layer, helpers: range(n).filter((column) => knownFrom[column] !== NEVER), knownFrom }
}

/** What it reads of each helper, as runs of rows: the instances in which the lost column is not paired. */
export function rowsToRepair({ base, t, groupStarts }: Layers, layer: number, lost: number): [number, number][] {
  const length = base.rows * t ** layer
  const first = (lost - groupStarts[layer]) * length
  return range(t ** (groupStarts.length - layer - 1)).map((run) => [
    first + run * t * length,
    first + (run * t + 1) * length,
  ])
}

/**
 * The cells of one codeword at every level: 0 is the base code, and the level after the last layer is what is stored.
 * A cell is worked out when it is first asked for, from the level above if its column is known there, or else from
 * the level below. So each instance goes back to the base code's decoder, in an order that always exists (the
 * optimal-repair paper's section III-C), and little is kept waiting in memory.
 */
export class Cells<Cell> {
  /** By level and column, and then by instance. */
  private readonly cells: (Cell | undefined)[][] = []
  private readonly decoded = new Map<number, Cell[]>()
  /** By layer: how far apart the instances lie that differ by one in its digit. */
  private readonly digitSteps: readonly number[]

  /** `knownFrom[c]` is the lowest level at which column c follows from the stored columns alone. */
  constructor(
    private readonly layers: Layers,
    private readonly arithmetic: CellArithmetic<Cell>,
    private readonly knownFrom: readonly number[],
  ) {
    this.digitSteps = layers.groupStarts.map((_, layer) => Math.round(layers.t ** layer) | 0)
  }

  at(level: number, column: number, instance: number): Cell {
    const { t, groupStarts } = this.layers
    const known = level >= this.knownFrom[column]
    // Most layers leave a given column as it is.
    let layer = known ? level : level - 1
    let partner: Partner | undefined
    for (; layer >= 0 && layer < groupStarts.length; layer += known ? 1 : -1) {
      const isInGroup = column >= groupStarts[layer] && column < groupStarts[layer] + t
      partner = isInGroup ? this.partnerOf(layer, column, instance) : undefined
      if (partner) break
    }
    if (!partner) return known ? this.arithmetic.stored(column, instance) : this.decode(instance)[column]

    const cells = this.cellsAt(known ? layer : layer + 1, column)
    let cell = cells[instance]
    if (!cell) {
      cell = known
        ? this.undo(layer, column, instance, partner)
        : this.addShare(this.at(layer, column, instance), layer, partner)
      cells[instance] = cell
    }
    return cell
  }

  /** The stored cell of the column that a `GroupRepair` in this layer is for. */
  repaired(layer: number, column: number, instance: number): Cell {
    const partner = this.partnerOf(layer, column, instance)
    if (!partner) return this.at(layer, column, instance)
    const plain = this.at(layer, partner.column, partner.instance)
    return this.arithmetic.fromPartner(this.at(layer + 1, partner.column, partner.instance), plain, partner.isHigh)
  }

  private partnerOf(layer: number, column: number, instance: number): Partner | undefined {
    const { t, groupStarts } = this.layers
    const step = this.digitSteps[layer]
    const place = column - groupStarts[layer]
    const digit = ((instance / step) | 0) % t
    if (place < 0 || place >= t || place === digit) return undefined
    return { column: groupStarts[layer] + digit, instance: instance + (place - digit) * step, isHigh: place < digit }
  }

  /** The base code's view of an instance. */
  uncoupled(instance: number): (Cell | undefined)[] {
    return this.knownFrom.map((level, column) => (level === 0 ? this.at(0, column, instance) : undefined))
  }

  private cellsAt(level: number, column: number): (Cell | undefined)[] {
    const { t, groupStarts } = this.layers
    const key = level * this.knownFrom.length + column
    this.cells[key] ??= new Array(t * this.digitSteps[groupStarts.length - 1]).fill(undefined)
    return this.cells[key]
  }

  private decode(instance: number): Cell[] {
    let columns = this.decoded.get(instance)
    if (!columns) {
      columns = this.arithmetic.decode(this.uncoupled(instance))
      this.decoded.set(instance, columns)
    }
    return columns
  }

  private addShare(own: Cell, layer: number, { column, instance, isHigh }: Partner): Cell {
    return this.arithmetic.addShare(own, this.at(layer, column, instance), isHigh)
  }

  private undo(layer: number, column: number, instance: number, partner: Partner): Cell {
    const own = this.at(layer + 1, column, instance)
    if (this.knownFrom[partner.column] > layer + 1) return this.addShare(own, layer, partner)
    const other = this.at(layer + 1, partner.column, partner.instance)
    if (!partner.isHigh) return this.arithmetic.highOf(own, other)
    return this.arithmetic.lowOf?.(own, other) ?? this.addShare(other, layer, { ...partner, isHigh: false })
  }
}
