// Orders the XORs so that few symbols have to be loaded, or put aside.
import { range } from '../../base/basics/numbers.js'
import { type Sums, ZERO } from './program-sums.js'
import { isLine, type Walk, walksOf } from './walks.js'

/** A walk has a crossing line open for each column, each in a register. Two more cost less than another pass would. */
const WALK_COLUMNS = 10
const SPARE_COLUMNS = 2
/** Long sums, such as the weight of a column, take each term while it is in a register anyway. Only so many at once. */
const LONG_SUM = 7
const OPEN_LONG_SUMS = 3
/** About how many of the symbols last used are still in registers. */
const RECENT = 12
/** A symbol with this many uses left, such as an adjuster, stays in its register whatever comes next. */
const WIDELY_USED = 8

/** XORs of two values, in the order in which to do them. A value is a cell, or `cells` plus the number of an XOR. */
export interface Order {
  readonly cells: number
  /** Two for each XOR. They may be `ZERO`. */
  readonly operands: number[]
  /** The output slot that a value goes to. */
  readonly homes: Map<number, number>
}

class Orderer implements Order {
  readonly cells: number
  readonly operands: number[] = []
  readonly homes = new Map<number, number>()
  /** By symbol: its value so far, the terms that it still lacks, and the sums that still lack it. */
  private readonly values: number[] = []
  private readonly lacking: number[][] = []
  private readonly users: number[][] = []
  /** By sum: how many of its terms are sums that have not been finished. -1 once it has been. */
  private readonly waits: number[] = []
  private readonly isLong: boolean[] = []
  private readonly openLong = new Set<number>()
  private readonly recent = new Set<number>()

  constructor(private readonly sums: Sums) {
    this.cells = sums.cells
  }

  /** Every symbol must be entered in turn, before anything else. */
  enter(symbol: number, isLine: boolean): void {
    const terms = this.sums.terms[symbol]
    this.values.push(symbol < this.cells ? symbol : ZERO)
    this.lacking.push([...terms])
    this.users.push([])
    for (const term of terms) this.users[term].push(symbol)
    this.waits.push(terms.length > 0 ? terms.filter((term) => term >= this.cells).length : -1)
    this.isLong.push(terms.length >= LONG_SUM && !isLine)
  }

  /** Adds up the cells of two slopes, as far as they lie in the columns from `from` up to `to`. */
  *walk({ walked, crossing }: Walk, from: number, to: number): Generator<undefined> {
    const { rows, cells } = this.sums
    const walkedCells = new Set(walked.flatMap((line) => this.sums.terms[line]))
    const opened = new Set<number>()
    for (const line of walked) {
      const isDue = (cell: number): boolean =>
        cell < cells && (!crossing.has(cell) || (cell >= from * rows && cell < to * rows))
      for (const cell of this.lacking[line].filter(isDue).sort((a, b) => a - b)) {
        const other = crossing.get(cell)
        if (other !== undefined && !opened.has(other)) {
          opened.add(other)
          for (const own of this.lacking[other].filter((term) => term < cells && !walkedCells.has(term)))
            this.take(other, own)
        }
        if (other !== undefined) this.add(other, cell)
        this.take(line, cell)
      }
      for (const sum of [line, ...opened]) if (this.lacking[sum].length === 0 && this.waits[sum] === 0) this.finish(sum)
      yield
    }
    this.openLong.clear()
  }

  *finishAll(): Generator<undefined> {
    const { waits } = this
    for (let first = 0; first < waits.length; yield) {
      if (waits[first] < 0) first++
      else this.finish(this.bestReady() ?? first)
    }
    for (const [slot, symbol] of this.sums.outputs) {
      const value = symbol === ZERO ? ZERO : this.values[symbol]
      this.homes.set(value < this.cells || this.homes.has(value) ? this.xor(value, ZERO) : value, slot)
    }
  }

  /** Of the sums whose terms are all there, the one with the most of them in registers. */
  private bestReady(): number | undefined {
    let best: number | undefined
    let bestScore = 0
    for (const symbol of this.recent) {
      for (const sum of this.users[symbol].length < WIDELY_USED ? this.users[symbol] : []) {
        if (this.waits[sum] !== 0) continue
        let score = 0
        // The last use of a term frees its register too.
        for (const term of this.lacking[sum]) if (this.recent.has(term)) score += this.users[term].length === 1 ? 2 : 1
        if (score >= bestScore) [best, bestScore] = [sum, score]
      }
    }
    return best
  }

  private finish(sum: number): void {
    // The term that was computed last comes last, so that the processor can start on the others.
    for (const term of [...this.lacking[sum]].sort((a, b) => this.values[a] - this.values[b])) this.add(sum, term)
    this.waits[sum] = -1
    this.openLong.delete(sum)
    for (const user of this.users[sum]) this.waits[user]--
    this.touch(sum)
    this.offer(sum)
  }

  private take(sum: number, cell: number): void {
    this.add(sum, cell)
    this.offer(cell)
  }

  private offer(symbol: number): void {
    for (const user of this.users[symbol].filter((sum) => this.isLong[sum])) {
      if (this.openLong.size < OPEN_LONG_SUMS) this.openLong.add(user)
      if (this.openLong.has(user)) this.add(user, symbol)
    }
  }

  private add(sum: number, term: number): void {
    const { values } = this
    const at = this.lacking[sum].indexOf(term)
    if (at < 0) return
    this.lacking[sum].splice(at, 1)
    this.users[term].splice(this.users[term].indexOf(sum), 1)
    values[sum] = values[sum] === ZERO ? values[term] : this.xor(values[sum], values[term])
    this.touch(term)
  }

  private xor(a: number, b: number): number {
    return this.cells + this.operands.push(a, b) / 2 - 1
  }

  private touch(symbol: number): void {
    const { recent } = this
    recent.delete(symbol)
    if (this.users[symbol].length > 0) recent.add(symbol)
    if (recent.size > RECENT) recent.delete(recent.values().next().value as number)
  }
}

/** Works out both on random words. The ordering is all heuristics, and a slip in it must not cost a byte. */
function isFaithful({ cells, terms, outputs }: Sums, { operands, homes }: Order): boolean {
  const expected = new Int32Array(terms.length).map((_, symbol) => (symbol < cells ? Math.random() * 2 ** 32 : 0))
  const actual = new Int32Array(cells + operands.length / 2)
  actual.set(expected.subarray(0, cells))
  for (let sum = cells; sum < terms.length; sum++) for (const term of terms[sum]) expected[sum] ^= expected[term]
  for (let at = 0; at < operands.length; at++) actual[cells + (at >> 1)] ^= actual[operands[at]] ?? 0
  return (
    homes.size === outputs.size &&
    [...homes].every(([value, slot]) => actual[value] === (expected[outputs.get(slot) as number] ?? 0))
  )
}

export function* orderOf(sums: Sums): Generator<undefined, Order | undefined> {
  const lines: number[] = []
  const orderer = new Orderer(sums)
  for (let symbol = 0; symbol < sums.terms.length; symbol++, yield) {
    if (isLine(sums, symbol)) lines.push(symbol)
    orderer.enter(symbol, lines.at(-1) === symbol)
  }
  const walks = yield* walksOf(sums, lines)
  let [first, end] = [Number.POSITIVE_INFINITY, 0]
  for (const { walked, crossing } of walks) {
    for (const cell of walked.flatMap((line) => sums.terms[line]).filter((term) => crossing.has(term))) {
      first = Math.min(first, Math.floor(cell / sums.rows))
      end = Math.max(end, Math.floor(cell / sums.rows) + 1)
    }
    yield
  }
  const groups = Math.max(1, Math.ceil((end - first - SPARE_COLUMNS) / WALK_COLUMNS))
  const edge = (group: number): number => first + Math.round((group * (end - first)) / groups)
  for (const group of range(groups)) for (const walk of walks) yield* orderer.walk(walk, edge(group), edge(group + 1))
  yield* orderer.finishAll()
  return isFaithful(sums, orderer) ? orderer : undefined
}
