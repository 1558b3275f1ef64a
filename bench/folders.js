// npm run bench:folders -- [--json FILE]
// The command on many small files on a RAM disk, beside `cp -r` of the shards that it wrote.
import { randomFillSync } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { arraycodes, RAM_DISK, remove, run, temporaryDirectory } from './command.js'
import { report } from './report.js'
import { median } from './turns.js'

const FILE_BYTES = 20_000
const DISKS = ['shards/a', 'shards/b', 'shards/c']
const cwd = temporaryDirectory(RAM_DISK)

function makeFiles(count, perFolder) {
  const bytes = new Uint8Array(FILE_BYTES)
  for (let i = 0; i < count; i++) {
    const folder = join(cwd, 'files', String(Math.floor(i / perFolder)))
    if (i % perFolder === 0) mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, `${i}.bin`), randomFillSync(bytes))
  }
}

async function round() {
  const encode = arraycodes('encode', 'files', '-k', '4', '-r', '2', ...DISKS.flatMap((disk) => ['-o', disk]))
  const runs = {
    encode: await run(encode, cwd),
    'encode again': await run(encode, cwd),
    verify: await run(arraycodes('verify', '--all', ...DISKS), cwd),
    'cp -r': await run(['cp', '-r', 'shards', 'copy'], cwd),
  }
  for (const name of ['shards', 'copy']) remove(join(cwd, name))
  return runs
}

process.on('SIGINT', () => process.exit(130))
const rows = []
for (const [files, perFolder, rounds] of [
  [10_000, 10_000, 5],
  [10_000, 100, 5],
  [100_000, 100_000, 1],
  [100_000, 100, 1],
]) {
  makeFiles(files, perFolder)
  const results = []
  while (results.length < rounds) results.push(await round())
  remove(join(cwd, 'files'))
  const secondsOf = (job) => median(results.map((runs) => runs[job].seconds))
  for (const job of Object.keys(results[0])) {
    const seconds = secondsOf(job)
    const peak = Math.max(...results.map((runs) => runs[job].peakMB)) || null
    rows.push({
      files,
      folders: files / perFolder,
      job,
      seconds,
      'times cp -r': seconds / secondsOf('cp -r'),
      'peak MB': peak,
    })
  }
}
report({ 'Files of 20 KB, 4+2 on three directories': rows })
