// Plans the programs of one code.
import { range } from '../../base/basics/numbers.js'
import type { CodeParams } from '../../base/options/types.js'
import type { Planner } from '../../families/algebra/planner.js'
import { add, type Columns, type Vector } from '../../families/algebra/vector.js'
import type { Code, Layers } from '../../families/code.js'
import { type GroupRepair, groupRepair, NEVER, rowsToRepair } from '../../families/layers.js'
import { recordDivision, recordZigzag } from './chains.js'
import { finish } from './finish.js'
import { planLoop } from './loop.js'
import type { Program } from './program.js'
import { Recorder } from './recorder.js'
import { repeatable } from './repeat.js'
import { resetTemporaries } from './words.js'

type Recording = (planner: Planner, buffer: (index: number) => Vector) => [buffer: number, contents: Vector][]

export class Programs {
  readonly rows: number
  readonly k: number
  readonly n: number

  constructor(
    params: CodeParams,
    private readonly code: Code,
    private readonly mayFuse: boolean,
  ) {
    this.rows = code.rows
    this.k = params.dataShards
    this.n = params.dataShards + params.parityShards
  }

  /** Writes the shards in `wanted`, without reading those in `lost`. Both lists are sorted. */
  rebuild(lost: readonly number[], wanted: readonly number[] = lost, goesRowByRow: boolean = false): Program {
    return this.build(this.n, (planner, buffer) => {
      const columns = this.code.rebuild({ ...planner, goesRowByRow }, this.columns(buffer, lost))
      return wanted.map((shard) => [shard, columns[shard]])
    })
  }

  get hasRecurrence(): boolean {
    return this.code.hasRecurrence === true
  }

  get hasLoops(): boolean {
    return this.code.layers?.coupling.exponent !== undefined
  }

  /** `rebuild` as a loop over the base code, for a code that `hasLoops`. */
  rebuildInLoop(lost: readonly number[], wanted: readonly number[]): Program {
    return this.buildLoop(
      range(this.n).map((shard) => (lost.includes(shard) ? NEVER : 0)),
      wanted,
    )
  }

  /** `repair` as a loop, for a code that `hasLoops` and a shard that has `plainReads`. */
  repairInLoop(lost: number, absent: readonly number[]): Program {
    const { knownFrom, layer } = groupRepair(this.code.layers as Layers, this.n, absent, lost) as GroupRepair
    return this.buildLoop(knownFrom, [lost], layer)
  }

  /** What `repair` reads, where that can be said with no planning: the same runs of rows from each helper. */
  plainReads(
    lost: number,
    absent: readonly number[],
  ): { helpers: readonly number[]; runs: [number, number][] } | undefined {
    const { layers } = this.code
    const repair = layers && groupRepair(layers, this.n, absent, lost)
    return repair && { helpers: repair.helpers, runs: rowsToRepair(layers, repair.layer, lost) }
  }

  private buildLoop(knownFrom: readonly number[], wanted: readonly number[], repairLayer?: number): Program {
    const { rows, n, mayFuse } = this
    const layers = this.code.layers as Layers
    const baseFor = (lost: readonly number[], shards: readonly number[]): Program =>
      buildProgram(layers.base.rows, n, mayFuse, (planner, buffer) => {
        const columns = layers.base.rebuild(planner, this.columns(buffer, lost))
        return shards.map((shard) => [shard, columns[shard]])
      })
    const loop = planLoop(layers, knownFrom, wanted, repairLayer, baseFor)
    const { base, scratchCells } = loop
    return {
      rows,
      buffers: n,
      loop,
      packed: new Int32Array(0),
      // In scratch memory, rows are widened to whole vectors, and cells to an odd number of cache lines.
      scratchSymbols: Math.ceil(1.125 * (base.scratchSymbols + (scratchCells + 1) * (base.rows + 8))),
      inputs: range(n).filter((shard) => knownFrom[shard] !== NEVER),
      outputs: wanted,
      rowsRead: new Uint8Array(0),
      xors: (base.xors * rows) / base.rows + (loop.steps.length / 2) * base.rows,
      mayFuse: false,
      templates: [],
    }
  }

  /** Writes one shard from parts of the others, without reading those in `absent`. It has no outputs if it cannot. */
  repair(lost: number, absent: readonly number[]): Program {
    return this.build(this.n, (planner, buffer) => {
      const column = this.code.repair(planner, this.columns(buffer, absent), lost)
      return column ? [[lost, column]] : []
    })
  }

  /** Writes to the r buffers after the shards how far each parity shard is from what the data gives. */
  syndromes(): Program {
    const parities = range(this.n - this.k, this.k)
    return this.build(this.n + parities.length, (planner, buffer) => {
      const columns = this.code.rebuild(planner, this.columns(buffer, parities))
      return parities.map((shard, index) => [this.n + index, add(columns[shard], buffer(shard))])
    })
  }

  /**
   * Reads the r syndromes, and writes to the buffers after them what an error in one data shard could not explain.
   * This is EVENODD's Algorithm 4.2 for any code: the other syndromes give the error, and the last `count` must be that
   * error's parities.
   */
  unexplainedBy(suspect: number, count: number): Program {
    const { k, n } = this
    const others = range(count, n - count)
    return this.build(n - k + count, (planner, buffer) => {
      const known = this.columns((shard) => (shard < k ? [] : buffer(shard - k)), [suspect, ...others])
      const columns = this.code.rebuild(planner, known)
      return others.map((shard, index) => [n - k + index, add(columns[shard], buffer(shard - k))])
    })
  }

  /** As `unexplainedBy`, with one output for each data shard, if the code has a way to that. */
  unexplainedByEach(): Program | undefined {
    const { unexplainedByEach } = this.code
    const r = this.n - this.k
    if (!unexplainedByEach) return undefined
    return this.build(this.n, (planner, buffer) =>
      unexplainedByEach(planner, range(r).map(buffer)).map((column, shard) => [r + shard, column]),
    )
  }

  /**
   * Writes to the r buffers after the shards what the parities become when a data shard is added to them. With
   * `takesOld`, the buffer after those is added too: it holds what the shard had before.
   */
  updateBy(shard: number, takesOld: boolean): Program {
    const parities = range(this.n - this.k, this.k)
    const old = this.n + parities.length
    return this.build(old + 1, (planner, buffer) => {
      const change = takesOld ? planner.store(add(buffer(shard), buffer(old))) : buffer(shard)
      const columns = this.code.rebuild(
        planner,
        this.columns((other) => (other === shard ? change : []), parities),
      )
      return parities.map((parity, index) => [this.n + index, add(columns[parity], buffer(parity))])
    })
  }

  private columns(contents: (shard: number) => Vector, absent: readonly number[]): Columns {
    return range(this.n).map((shard) => (absent.includes(shard) ? undefined : contents(shard)))
  }

  private build(buffers: number, record: Recording): Program {
    return buildProgram(this.rows, buffers, this.mayFuse, record)
  }
}

function buildProgram(rows: number, buffers: number, mayFuse: boolean, record: Recording): Program {
  resetTemporaries()
  const recorder = new Recorder(rows, buffers)
  const planner: Planner = {
    goesRowByRow: false,
    store: (vector) => recorder.store(vector),
    sum: (symbol) => recorder.sum(symbol),
    divide: (...division) => recordDivision(recorder, ...division),
    zigzag: (links) => recordZigzag(recorder, links),
    repeatable: (height, part) => repeatable(recorder, height, part),
  }
  return finish(recorder, new Map(record(planner, (index) => [{ slot: index * rows, row: 0, length: rows }])), mayFuse)
}
