// Plans the rebuild or the repair of a layered code with whole cells. That takes a tenth of the steps that planning its rows does,
// and leaves one small program, which stays in the cache and can be fused.
import { range } from '../../base/basics/numbers.js'
import type { Layers } from '../../families/code.js'
import { type CellArithmetic, Cells } from '../../families/layers.js'
import { CELL_ADD, CELL_ADD_TIMES, CELL_COPY, CELL_HIGH, CELL_LOW } from './instructions.js'
import { DIVIDE_CELL, type Loop, RUN_BASE } from './program.js'
import { withRoom } from './words.js'

/** A cell that is stored, or a result of the base code. */
const GIVEN = -3
const NOWHERE = 0x3fffffff

/** The work on one instance. */
interface Instance {
  /** By column. */
  cells: Value[]
  isNeeded: boolean
}

/** A cell, and how it is made. */
class Value {
  /** Where it lies now. */
  place = NOWHERE
  /** Where it must end up, if it is an output. */
  home = NOWHERE
  /** The readings of it that are still to come. */
  uses = 0
  /** It waits to be made in the tile, when its instance has its turn. */
  isInput = false
  /** The values that are made from it, as a chain through their next two fields. Arrays would double the memory. */
  firstReader: Value | undefined = undefined
  nextOfA: Value | undefined = undefined
  nextOfB: Value | undefined = undefined

  constructor(
    readonly kind: number,
    readonly a?: Value,
    readonly b?: Value,
    readonly instance?: Instance,
  ) {}
}

function arithmeticFor(instances: number): CellArithmetic<Value> {
  return {
    stored(column, instance) {
      const value = new Value(GIVEN)
      value.place = column * instances + instance
      return value
    },
    decode(columns) {
      const instance: Instance = { cells: [], isNeeded: false }
      instance.cells = columns.map((cell) => cell ?? new Value(GIVEN, undefined, undefined, instance))
      return instance.cells
    },
    addShare: (own, partner, isHigh) => new Value(isHigh ? CELL_ADD_TIMES : CELL_ADD, own, partner),
    highOf: (high, low) => new Value(CELL_HIGH, high, low),
    fromPartner(coupled, plain, isHigh) {
      const share = new Value(CELL_ADD, coupled, plain)
      return isHigh
        ? new Value(CELL_ADD_TIMES, share, plain)
        : new Value(CELL_ADD, new Value(DIVIDE_CELL, share, share), plain)
    },
    // Reading both cells again is cheaper than keeping the high one until this one's instance comes.
    lowOf: (low, high) => new Value(CELL_LOW, low, high),
  }
}

/** Gives the values their places, and writes the steps. */
class LoopWriter {
  steps: Int32Array = new Int32Array(0)
  length = 0
  /** In an order in which each needs only those before it. */
  readonly instances: Instance[] = []
  scratchCells: number
  private readonly freeCells: number[] = []

  constructor(
    private readonly columns: number,
    private readonly inputs: readonly number[],
  ) {
    this.scratchCells = columns
  }

  /** Notes one more use of a value, and at the first, of all that it is made from. */
  need(value: Value): void {
    const { a, b, instance } = value
    if (value.uses++ > 0) return
    if (a && b) {
      this.need(a)
      this.need(b)
      value.nextOfA = a.firstReader
      value.nextOfB = b.firstReader
      a.firstReader = b.firstReader = value
    }
    if (!instance || instance.isNeeded) return
    instance.isNeeded = true
    for (const column of this.inputs) {
      instance.cells[column].isInput = true
      this.need(instance.cells[column])
    }
    this.instances.push(instance)
  }

  write({ cells }: Instance): void {
    for (const column of this.inputs) {
      const cell = cells[column]
      if (cell.place === NOWHERE) this.make(cell, ~column)
      else this.step(CELL_COPY, ~column, cell.place, cell.place)
      this.use(cell)
    }
    this.step(RUN_BASE, 0, 0, 0)
    for (let column = 0; column < cells.length; column++)
      if (cells[column].instance?.cells === cells) cells[column].place = ~column
    // The tile is about to be overwritten, so what can be made from it is made now, and what is still needed is saved.
    for (const cell of cells) if (cell.uses > 0) this.makeReaders(cell)
    for (let column = 0; column < cells.length; column++) {
      const cell = cells[column]
      if (cell.uses === 0 || cell.place !== ~column) continue
      cell.place = this.placeFor(cell)
      this.step(CELL_COPY, cell.place, ~column, ~column)
    }
  }

  make(value: Value, place?: number): void {
    const a = value.a as Value
    const b = value.b as Value
    if (a.place === NOWHERE) this.make(a)
    if (b.place === NOWHERE) this.make(b)
    value.place = place ?? this.placeFor(value)
    this.step(value.kind, value.place, a.place, b.place)
    this.use(a)
    this.use(b)
  }

  private makeReaders(value: Value): void {
    for (let reader = value.firstReader; reader; reader = reader.a === value ? reader.nextOfA : reader.nextOfB) {
      if (reader.place !== NOWHERE || reader.isInput || reader.a?.place === NOWHERE || reader.b?.place === NOWHERE)
        continue
      this.make(reader)
      this.makeReaders(reader)
    }
  }

  private step(kind: number, target: number, a: number, b: number): void {
    this.steps = withRoom(this.steps, this.length + 4)
    this.steps[this.length++] = kind
    this.steps[this.length++] = target
    this.steps[this.length++] = a
    this.steps[this.length++] = b
  }

  private placeFor({ home }: Value): number {
    return home !== NOWHERE ? home : (this.freeCells.pop() ?? ~this.scratchCells++)
  }

  private use(value: Value): void {
    if (--value.uses === 0 && value.place < ~(this.columns - 1)) this.freeCells.push(value.place)
  }
}

/**
 * `knownFrom` is as `Cells` takes it, and `repairLayer` that of a `GroupRepair`, if this is one. `baseFor` gives the base
 * code's program for some of the columns that it lacks.
 */
export function planLoop(
  layers: Layers,
  knownFrom: readonly number[],
  wanted: readonly number[],
  repairLayer: number | undefined,
  baseFor: (lacking: readonly number[], wanted: readonly number[]) => Loop['base'],
): Loop {
  const { t, groupStarts, coupling } = layers
  const instances = groupStarts.reduce((count) => count * t, 1)
  const columns = knownFrom.length
  const lost = range(columns).filter((column) => knownFrom[column] > 0)
  const cells = new Cells(layers, arithmeticFor(instances), knownFrom)
  const whole = baseFor(lost, lost)
  const writer = new LoopWriter(columns, whole.inputs)
  const outputs: Value[] = []
  for (let instance = 0; instance < instances; instance++) {
    for (const column of wanted) {
      const value =
        repairLayer === undefined
          ? cells.at(groupStarts.length, column, instance)
          : cells.repaired(repairLayer, column, instance)
      value.home = column * instances + instance
      writer.need(value)
      outputs.push(value)
    }
  }
  const needed = lost.filter((column) => writer.instances.some((instance) => instance.cells[column].uses > 0))
  for (const instance of writer.instances) writer.write(instance)
  for (const value of outputs) if (value.place === NOWHERE) writer.make(value)
  return {
    base: needed.length < lost.length ? baseFor(lost, needed) : whole,
    exponent: coupling.exponent as number,
    steps: writer.steps.slice(0, writer.length),
    scratchCells: writer.scratchCells,
  }
}
