// npm run bench:folders -- [--json FILE]
// The command on many small files, beside `cp -r` of the shards that it wrote. BENCH_DIR should be a RAM disk.
import { randomFillSync } from 'node:crypto'
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runCommand, runTimed } from './command.js'
import { report } from './report.js'
import { median } from './turns.js'

const FILE_BYTES = 20_000
const DISKS = ['shards/a', 'shards/b', 'shards/c']
const cwd = mkdtempSync(join(process.env.BENCH_DIR ?? (existsSync('/dev/shm') ? '/dev/shm' : tmpdir()), 'arraycodes-'))
const remove = (name) => rmSync(join(cwd, name), { recursive: true, force: true })

function makeFiles(count, perFolder) {
  const bytes = new Uint8Array(FILE_BYTES)
  for (let i = 0; i < count; i++) {
    const folder = join(cwd, 'files', String(Math.floor(i / perFolder)))
    if (i % perFolder === 0) mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, `${i}.bin`), randomFillSync(bytes))
  }
}

function round() {
  const encoding = ['encode', 'files', '-k', '4', '-r', '2', ...DISKS.flatMap((disk) => ['-o', disk])]
  const runs = {
    encode: runCommand(encoding, cwd),
    'encode again': runCommand(encoding, cwd),
    verify: runCommand(['verify', '--all', ...DISKS], cwd),
    'cp -r': runTimed('cp', ['-r', 'shards', 'copy'], cwd),
  }
  for (const name of ['shards', 'copy']) remove(name)
  return runs
}

const rows = []
try {
  for (const [files, perFolder, rounds] of [
    [10_000, 10_000, 3],
    [10_000, 100, 3],
    [100_000, 100_000, 1],
    [100_000, 100, 1],
  ]) {
    makeFiles(files, perFolder)
    const results = Array.from({ length: rounds }, round)
    remove('files')
    const secondsOf = (job) => median(results.map((runs) => runs[job].seconds))
    for (const job of Object.keys(results[0])) {
      const peak = job === 'cp -r' ? undefined : Math.max(...results.map((runs) => runs[job].megabytes))
      rows.push({ files, folders: files / perFolder, job, seconds: secondsOf(job), 'times cp -r': secondsOf(job) / secondsOf('cp -r'), 'peak MB': peak })
    }
  }
} finally {
  remove('.')
}
report({ 'Files of 20 KB, 4+2 on three directories': rows })
