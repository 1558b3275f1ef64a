import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { printTable } from './table.js'

const { json } = parseArgs({ options: { json: { type: 'string' } } }).values

/** Prints each list of rows under its title, and writes them all to the file that `--json` names. */
export function report(tables) {
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`
  console.log(machine)
  for (const [title, rows] of Object.entries(tables)) printTable(title, rows)
  if (json) writeFileSync(json, `${JSON.stringify({ machine, tables }, null, 2)}\n`)
}
