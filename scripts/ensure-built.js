// Lets `npm start` and `npm test` work alone on a fresh clone: installs and builds whatever is missing or stale.
import { execSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

const SOURCES = ['src', 'assembly', 'scripts', 'asconfig.json', 'rollup.config.js', 'package.json']

function lastChange(path) {
  if (!existsSync(path)) return 0
  const stats = statSync(path)
  if (!stats.isDirectory()) return stats.mtimeMs
  return Math.max(0, ...readdirSync(path).map((name) => lastChange(join(path, name))))
}

const run = (command) => execSync(command, { stdio: ['ignore', process.stderr, process.stderr] })

if (!existsSync('node_modules/.bin/rollup')) run('npm ci --include=dev --no-audit --no-fund')
if (lastChange('dist/index.d.cts') < Math.max(...SOURCES.map(lastChange))) run('npm run build')
