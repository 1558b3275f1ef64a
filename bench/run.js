// npm run bench -- [SECTION...] [--quick] [--json FILE] [--chart FILE] [--against CHECKOUT]
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { widthsChart } from './codec/chart.js'
import { SECTIONS } from './codec/sections.js'
import { isalVersion } from './peers/index.js'
import { printTable } from './table.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    quick: { type: 'boolean' },
    json: { type: 'string' },
    chart: { type: 'string' },
    against: { type: 'string' },
  },
})
const usual = values.against
  ? ['writes']
  : ['encode', 'rebuild', 'widths', 'sizes', 'families', 'shapes', 'startup', 'service']
const named = positionals.includes('all') ? Object.keys(SECTIONS) : positionals.length ? positionals : usual
const withLoad = [...new Set(named.flatMap((name) => (name === 'service' ? [name, 'load'] : name)))]
// `against` needs another checkout. It runs if one is given, unless only other sections are named.
const isAgainst = values.against && (positionals.length === 0 || named.includes('against'))
const chosen = [...withLoad.filter((name) => name !== 'against'), ...(isAgainst ? ['against'] : [])]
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
if (isalVersion) {
  results.isal = isalVersion
  console.log(isalVersion)
}
for (const name of chosen) {
  const [title, measure] = SECTIONS[name]
  results[name] = []
  for await (const row of measure(values.quick, values.against)) results[name].push(row)
  printTable(title, results[name])
}
if (values.json) writeFileSync(values.json, `${JSON.stringify(results, null, 2)}\n`)
if (values.chart) writeFileSync(values.chart, widthsChart(results.widths))
