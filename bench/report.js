import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { printTable } from './table.js'

const { json } = parseArgs({ options: { json: { type: 'string' } } }).values

export function report(title, rows) {
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`
  console.log(machine)
  printTable(title, rows)
  if (json) writeFileSync(json, `${JSON.stringify({ machine, title, rows }, null, 2)}\n`)
}
