// Lets `npm start` and `npm test` work alone on a fresh clone: installs and builds whatever is missing or stale.
// It runs as `preprepare` and `prepack`, because npm 11 takes a `prepare` in a packed manifest for an install script.
// A git URL is built all the same: npm runs `npm install` in its clone, and that runs `preprepare`.
import { execSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

const SOURCES = ['src', 'assembly', 'scripts', 'asconfig.json', 'rollup.config.js', 'package.json']

function lastChange(path) {
  if (!existsSync(path)) return 0
  const stats = statSync(path)
  if (!stats.isDirectory()) return stats.mtimeMs
  return Math.max(0, ...readdirSync(path).map((name) => lastChange(join(path, name))))
}

const run = (command) => execSync(command, { stdio: ['ignore', process.stderr, process.stderr] })

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const isInstalled = (name) => existsSync(join('node_modules', name))

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled))
  run('npm ci --include=dev --no-audit --no-fund')
if (lastChange('dist/index.d.cts') < Math.max(...SOURCES.map(lastChange))) run('npm run build')
