// Writes the AssemblyScript of the unrolled shift-and-add kernels, for the default codes.
import { range } from '../../src/core/base/basics/numbers.js'

/**
 * A shift-and-add kernel with every offset fixed at build time, for 16-byte symbols. It gives one or two EVENODD
 * parities of some neighbouring columns. One that does not start at column 0 adds to what is already there.
 */
interface UnrolledKernel {
  readonly p: number
  readonly slopes: readonly number[]
  readonly firstColumn: number
  readonly columns: number
}

/** With the two adjusters and the running sum, this many open lines fill the vector registers. */
const UNROLLED_GROUP = 10

/** The passes of the default codes for r = 2, 3 and 4. */
const UNROLLED_PASSES: readonly (readonly number[])[] = [[0, 1], [2, 3], [-1]]

/** By their last column, of up to 17, and then by pass. Up to five columns, the default p is 5. */
const listKernels = (): UnrolledKernel[] =>
  range(17).flatMap((last) => {
    const firstColumn = last - (last % UNROLLED_GROUP)
    return UNROLLED_PASSES.map((slopes) => ({
      p: last < 5 ? 5 : 17,
      slopes,
      firstColumn,
      columns: last - firstColumn + 1,
    }))
  })

/** The build generates one wasm function for each of these. */
const UNROLLED_KERNELS: readonly UnrolledKernel[] = listKernels()

/** For each line of one slope, the [column, row] of its cells. The last line is the adjuster. */
function linesOf({ p, firstColumn, columns }: UnrolledKernel, slope: number): [number, number][][] {
  const lines: [number, number][][] = Array.from({ length: p }, () => [])
  for (let column = 0; column < columns; column++) {
    for (let row = 0; row < p - 1; row++) lines[(row + (slope + p) * (firstColumn + column)) % p].push([column, row])
  }
  return lines
}

type Cell = [column: number, row: number]
/** An expression for a vector, or `false` where there is nothing to add. */
type Term = string | false

const load = ([column, row]: Cell): string => `v128.load(c${column}, ${16 * row})`
const sum = (terms: readonly Term[]): string =>
  terms.filter((term) => term !== false).reduce((total, term) => `v128.xor(${total}, ${term})`)

/**
 * Walks the lines of the first slope, its adjuster first. The second slope is one steeper, so each of its lines
 * meets neighbouring steps of the walk and can stay in a register meanwhile. The few that wrap round wait in memory.
 */
function blockBody(kernel: UnrolledKernel): string[] {
  const { p, slopes, firstColumn } = kernel
  const [walked, crossed] = slopes.map((slope) => linesOf(kernel, slope))
  const earlier = (target: string, line: number): Term => firstColumn > 0 && `v128.load(${target}, ${16 * line})`
  const adjusterOf = (lines: Cell[][] | undefined, name: string): Term =>
    lines !== undefined && lines[p - 1].length > 0 && name
  const crossingAt = (line: number, [column]: Cell): number => (line + firstColumn + column) % p
  const order = range(p).map((step) => (step + p - 1) % p)

  const code: string[] = []
  const open = new Set<number>()
  const stored = new Set<number>()
  if (adjusterOf(crossed, 'b')) code.push(`const b = ${sum(crossed[p - 1].map(load))}`)
  order.forEach((line, step) => {
    const ahead = order.slice(step + 1, step + 3).flatMap((next) => walked[next].map((cell) => crossingAt(next, cell)))
    const start = line === p - 1 ? [] : [adjusterOf(walked, 'a'), earlier('first', line)].filter(Boolean)
    const closing: string[] = []
    let total = start.length > 0 && sum(start)
    for (const cell of walked[line]) {
      const crossing = crossingAt(line, cell)
      code.push(`v = ${load(cell)}`)
      let next = sum([total, 'v'])
      if (crossed && crossing !== p - 1) {
        let before = [adjusterOf(crossed, 'b'), earlier('second', crossing)]
        if (stored.has(crossing)) before = [`v128.load(second, ${16 * crossing})`]
        if (open.has(crossing)) before = [`d${crossing}`]
        code.push(`d${crossing} = ${sum([...before, 'v'])}`)
        open.add(crossing)
        if (ahead.includes(crossing)) next = `after(${next}, d${crossing})`
        else {
          closing.push(`v128.store(second, d${crossing}, ${16 * crossing})`)
          open.delete(crossing)
          stored.add(crossing)
        }
      }
      code.push(`s = ${next}`, ...closing.splice(0))
      total = 's'
    }
    if (line !== p - 1) code.push(`v128.store(first, ${total}, ${16 * line})`)
    else if (total) code.push('const a = s')
  })
  // A kernel of one column has a line with no cell.
  for (let line = 0; crossed && line < p - 1; line++) {
    if (stored.has(line)) continue
    code.push(`v128.store(second, ${sum([adjusterOf(crossed, 'b'), earlier('second', line)])}, ${16 * line})`)
  }
  return code
}

function kernelSource(kernel: UnrolledKernel, index: number): string {
  const blockBytes = 16 * (kernel.p - 1)
  const columns = range(kernel.columns).map((column) => `c${column}`)
  const registers = ['v', 's', ...range(kernel.p - 1).map((line) => `d${line}`)]
  return `// ${JSON.stringify(kernel)}
function kernel${index}(columns: usize, stride: usize, first: usize, second: usize, blocks: usize): void {
  let ${registers.map((name) => `${name}: v128`).join(', ')}
  do {
    ${columns.map((name, column) => `const ${name} = ${column ? `c${column - 1} + stride` : 'columns'}`).join('\n    ')}
    ${blockBody(kernel).join('\n    ')}
    columns += ${blockBytes}
    first += ${blockBytes}
    second += ${blockBytes}
  } while (--blocks)
}
`
}

export function unrolledSource(): string {
  const cases = UNROLLED_KERNELS.map(
    (_, index) => `case ${index}: kernel${index}(columns, stride, first, second, blocks); break`,
  )
  return `// Generated by assembly/generator/unrolled.ts.
import { after } from '../lanes'

${UNROLLED_KERNELS.map(kernelSource).join('\n')}
export function unrolled(kernel: i32, columns: usize, stride: usize, first: usize, second: usize, blocks: usize): void {
  switch (kernel) {
    ${cases.join('\n    ')}
  }
}
`
}
