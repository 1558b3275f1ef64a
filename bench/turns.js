// What the benchmarks of the pool and the browser share.
import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { median } from './codec/measure.js'
import { printTable } from './table.js'

const ROUNDS = 7
const { json } = parseArgs({ options: { json: { type: 'string' } } }).values

/** The median of each measure. They take turns, since a machine's speed drifts, and the first round only warms up. */
export async function mediansInTurns(measures) {
  const results = measures.map(() => [])
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, measure] of measures.entries()) results[index].push(await measure())
  }
  return results.map((values) => median(values.slice(1)))
}

export function report(title, rows) {
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`
  console.log(machine)
  printTable(title, rows)
  if (json) writeFileSync(json, `${JSON.stringify({ machine, title, rows }, null, 2)}\n`)
}
