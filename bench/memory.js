// npm run bench:memory -- [--json FILE]
// What many small calls hold, beyond their inputs and results. Each case has a process to itself.

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { report } from './report.js'

const script = fileURLToPath(new URL('memory/calls.js', import.meta.url))
const measure = (...words) => JSON.parse(execFileSync(process.execPath, [script, ...words]))
const cases = ['encodeShards', 'decodeShards', 'encodeStream', 'open and decode']

report({
  '1,000 calls of 100 KB at once, 10+4': cases.flatMap((call) =>
    ['wasm', 'js'].map((backend) => ({ call, backend, ...measure('together', call, backend) })),
  ),
  'Calls of 10 KB, one after another: MB in use': cases.map((call) => ({ call, ...measure('in turn', call, 'wasm') })),
})
