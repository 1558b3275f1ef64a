// Writes the kernels that multiply for the `cauchy` family, in AssemblyScript and in JS. A loop for each constant and
// kind of step would be half as large as all the rest of the codec. So only the common butterflies get one. Any other
// constant is a product of two, each a case of a `switch` inside one loop, which the processor predicts.
import { range } from '../../src/core/base/basics/numbers.js'
import { FIELD_SIZE, Logarithms, point, ROWS } from '../../src/core/cauchy/field.js'
import { BACKWARD, BLOCK_BYTES, FORWARD, MULTIPLY } from '../../src/core/cauchy/steps.js'
import { type Network, networkFor } from './xor-networks.js'

/** Butterflies with w(n) for an n below this get wasm loops of their own. All but an FFT's lowest levels have only those. */
const COMMON_POINTS = 30
/** V8 has 15 vector registers: 8 for the product, these for the column that is needed again, and one to load into. */
const KEPT_ROWS = 6
/** One factor is x^-4 to x^3, which take few XORs, and the other a power of x^8. */
const FINE_BITS = 3
const FINE_POWERS = 2 ** FINE_BITS
/** Shows the engine that no sum with an address can overflow. */
const MASK = 2 ** 30 - 1

type Xor = (a: string, b: string) => string

const rows = range(ROWS)
const logs = new Logarithms()
const networkForPower = (log: number): Network => networkFor(point(logs.power(log)))
const fine = range(FINE_POWERS, -FINE_POWERS / 2).map(networkForPower)
const coarse = range(FIELD_SIZE / FINE_POWERS).map((index) => networkForPower(FINE_POWERS * index))
/** For n = 2, 4, 6 and so on. */
const common = range(COMMON_POINTS / 2 - 1, 1).map((half) => networkFor(point(2 * half)))

/** In both languages, from the `log` of a constant. */
const FACTORS = `const shifted = (log + ${FINE_POWERS / 2}) % ${FIELD_SIZE - 1}, fine = shifted & ${FINE_POWERS - 1}, coarse = shifted >> ${FINE_BITS}`

const eachRow = (statement: (row: number) => string, order = rows): string => order.map(statement).join('; ')

/** From one set of 8 variables, which it uses up, to another. A row's last XOR gives it its new name, and saves a copy. */
function product({ xors, places }: Network, from: string, to: string, xor: Xor): string {
  const names = rows.map((row) => from + row)
  const sums = xors.map(([target, source], index) => {
    const sum = xor(names[target], names[source])
    if (xors.findLastIndex(([other]) => other === target) === index) names[target] = to + places.indexOf(target)
    return `${names[target]} = ${sum}`
  })
  const copies = rows.flatMap((row) => (names[places[row]] === to + row ? [] : [`${to}${row} = ${from}${places[row]}`]))
  return [...sums, ...copies].join('; ')
}

/** From t to p. The last case is the default, so that no variable needs a value before the `switch`. */
function anyProduct(xor: Xor): string {
  const byCase = (choice: string, networks: readonly Network[], from: string, to: string): string => {
    const label = (index: number): string => (index < networks.length - 1 ? `case ${index}` : 'default')
    const cases = networks.map((network, index) => `${label(index)}: ${product(network, from, to, xor)}; break`)
    return `switch (${choice}) {\n      ${cases.join('\n      ')}\n    }`
  }
  return `${byCase('fine', fine, 't', 'u')}\n    ${byCase('coarse', coarse, 'u', 'p')}`
}

const xor: Xor = (a, b) => `v128.xor(${a}, ${b})`
const load = (column: string, row: number): string => `v128.load(${column}, ${16 * row})`
const store = (column: string, row: number, value: string): string => `v128.store(${column}, ${value}, ${16 * row})`

const wasmLoop = (head: string, setUp: string, body: readonly string[]): string =>
  `function ${head}toX: usize, toA: usize, toB: usize, toY: usize, bytes: usize): void {
  let at: usize = 0; ${setUp}
  do {
    const x = toX + at, a = toA + at, b = toB + at, y = toY + at
    let ${rows.map((row) => `t${row}: v128, u${row}: v128, p${row}: v128, kept${row}: v128`).join(', ')}
    ${body.join('\n    ')}
  } while ((at += ${BLOCK_BYTES}) < bytes)
}`

/**
 * By kind: what comes before the product and after it. One column is needed on both sides, and `kept` of its rows stay
 * in registers. A store follows each load that it can, or else V8 loads so far ahead that it runs out of them.
 */
function butterflyParts(kept: number): Record<number, [before: string, after: string]> {
  const again = (column: string, row: number): string => (row < kept ? `kept${row}` : load(column, row))
  const bothResults = (row: number): string =>
    `p${row} = ${xor(`p${row}`, load('a', row))}; ${store('x', row, `p${row}`)}; ${store('y', row, xor(`p${row}`, again('b', row)))}`
  const sum = (row: number): string =>
    `kept${row} = ${load('a', row)}; t${row} = ${xor(`kept${row}`, load('b', row))}; ${store('y', row, `t${row}`)}`
  return {
    [FORWARD]: [eachRow((row) => `t${row} = kept${row} = ${load('b', row)}`), eachRow(bothResults)],
    [BACKWARD]: [eachRow(sum, rows.toReversed()), eachRow((row) => store('x', row, xor(`p${row}`, again('a', row))))],
  }
}

export function wasmSource(): string {
  const { [FORWARD]: forward, [BACKWARD]: backward } = butterflyParts(0)
  const general = wasmLoop('multiplyByAny(kind: i32, log: i32, ', FACTORS, [
    `if (kind === ${BACKWARD}) { ${backward[0]} } else { ${forward[0]} }`,
    anyProduct(xor),
    `if (kind === ${FORWARD}) { ${forward[1]} }`,
    `else if (kind === ${MULTIPLY}) { ${eachRow((row) => store('x', row, `p${row}`))} }`,
    `else { ${backward[1]} }`,
  ])
  const loops = [FORWARD, BACKWARD].flatMap((kind) => {
    const [before, after] = butterflyParts(KEPT_ROWS)[kind]
    return common.map((network, index) => ({
      id: 2 * (index + 1) + kind - FORWARD,
      body: [before, product(network, 't', 'p', xor), after],
    }))
  })
  return `// Generated by assembly/generator/butterflies.ts.

${[general, ...loops.map(({ id, body }) => wasmLoop(`butterfly${id}(`, '', body))].join('\n\n')}

export function multiply(kind: i32, n: i32, log: i32, x: usize, a: usize, b: usize, y: usize, bytes: usize): void {
  if (kind >= ${FORWARD}) switch (n + kind - ${FORWARD}) {
    ${loops.map(({ id }) => `case ${id}: butterfly${id}(x, a, b, y, bytes); return`).join('\n    ')}
  }
  multiplyByAny(kind, log, x, a, b, y, bytes)
}
`
}

/** Each access to an array is checked and costs as much as several XORs, so the JS reads each word once. */
export function jsSource(): string {
  const at = (column: string, row: number): string => `heap[${column}${row ? ` + ${4 * row}` : ''}]`
  const counts = (networks: readonly Network[]): string => `[${networks.map(({ xors }) => xors.length).join(', ')}]`
  return `// Generated by assembly/generator/butterflies.ts.

const FINE_XORS = ${counts(fine)}
const COARSE_XORS = ${counts(coarse)}
/** By n / 2 - 1: the XORs of the product with w(n), in the butterflies that have wasm loops of their own. */
export const COMMON_XORS: readonly number[] = ${counts(common)}

/** The XORs of any other product. */
export function productXors(log: number): number {
  ${FACTORS}
  return FINE_XORS[fine] + COARSE_XORS[coarse]
}

/** Carries out a step that multiplies, on \`bytes\` bytes of the columns at these addresses. */
export type Multiply = (kind: number, log: number, x: number, a: number, b: number, y: number, bytes: number) => void

/** It closes over the memory as sums.ts does. */
export const multiplyIn = (memory: Int32Array): Multiply => (kind, log, toX, toA, toB, toY, bytes) => {
  const heap = memory
  ${FACTORS}
  for (let word = 0; word < bytes >> 5; word++) {
    const offset = ((word >> 2) << 5) | (word & 3)
    const ${[...'xaby'].map((name) => `${name} = ((to${name.toUpperCase()} >>> 2) + offset) & ${MASK}`).join(', ')}
    const ${rows.map((row) => `b${row} = ${at('b', row)}`).join(', ')}
    let ${rows.map((row) => `t${row} = b${row}, a${row} = 0, u${row} = 0, p${row} = 0`).join(', ')}
    if (kind !== ${MULTIPLY}) { ${eachRow((row) => `a${row} = ${at('a', row)}`)} }
    if (kind === ${BACKWARD}) { ${eachRow((row) => `${at('y', row)} = t${row} ^= a${row}`)} }
    ${anyProduct((a, b) => `${a} ^ ${b}`)}
    ${eachRow((row) => `${at('x', row)} = p${row} ^= a${row}`)}
    if (kind === ${FORWARD}) { ${eachRow((row) => `${at('y', row)} = p${row} ^ b${row}`)} }
  }
}
`
}
