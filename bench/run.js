// npm run bench -- [SECTION...] [--quick] [--json FILE] [--chart FILE]
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { widthsChart } from './codec/chart.js'
import { SECTIONS } from './codec/sections.js'
import { printTable } from './table.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: 'boolean' }, json: { type: 'string' }, chart: { type: 'string' } },
})
const chosen = positionals.includes('all')
  ? Object.keys(SECTIONS)
  : positionals.length
    ? positionals
    : ['encode', 'rebuild', 'widths', 'sizes', 'families', 'startup']
const unknown = chosen.find((name) => !Object.hasOwn(SECTIONS, name))
if (unknown || (values.chart && !chosen.includes('widths'))) {
  console.error(
    unknown
      ? `No section "${unknown}". There are: ${Object.keys(SECTIONS).join(', ')}, all.`
      : '--chart needs the section widths.',
  )
  process.exit(1)
}

const results = { machine: `${cpus()[0].model}, Node ${process.version}` }
console.log(results.machine)
for (const name of chosen) {
  const [title, measure] = SECTIONS[name]
  results[name] = []
  for await (const row of measure(values.quick)) results[name].push(row)
  printTable(title, results[name])
}
if (values.json) writeFileSync(values.json, `${JSON.stringify(results, null, 2)}\n`)
if (values.chart) writeFileSync(values.chart, widthsChart(results.widths))
