// The command on whole files, beside cp and par2 in the same run, and its peak memory on a pipe of ten times the size.
import { spawnSync } from 'node:child_process'
import { randomFillSync } from 'node:crypto'
import * as fs from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { Command } from 'commander'
import xxhash from 'xxhash-wasm'
import { arraycodes, RAM_DISK, remove, run, temporaryDirectory } from './command.js'
import { printTable } from './table.js'

const MIB = 2 ** 20
const CODE = ['-k', '10', '-r', '3']
const SHARD_SPACE = 1.32

const options = new Command('npm run bench:files --')
  .option('--size <MiB>', 'the size of the file', Number, 1024)
  .option('--runs <n>', 'how many runs the best is taken of', Number, 5)
  .option('--dir <path>', 'a RAM disk, for the timed runs', RAM_DISK)
  .option('--pipe-times <n>', 'how many times the file is sent down the pipe; 0 skips that', Number, 10)
  .option('--pipe-dir <path>', 'where the shards of the pipe go', tmpdir())
  .option('--json <file>', 'also write the results here')
  .parse()
  .opts()

const { create64 } = await xxhash()
const isInstalled = (program) => !spawnSync(program, ['--version']).error

function hasRoom(directory, bytes) {
  const { bavail, bsize } = fs.statfsSync(directory)
  return bavail * bsize > bytes
}

async function* repeated(path, times) {
  for (let i = 0; i < times; i++) yield* fs.createReadStream(path, { highWaterMark: MIB })
}

async function digestOf(pieces) {
  const hash = create64()
  for await (const piece of pieces) hash.update(piece)
  return hash.digest()
}

async function requireSame(actual, expected) {
  if ((await digestOf(actual)) !== (await digestOf(expected))) throw new Error('the decoded bytes are wrong')
}

function loseThreeDataShards(directory) {
  for (const name of fs.readdirSync(directory).sort().slice(0, 3)) remove(join(directory, name))
}

/**
 * The best time and the highest peak. The runs follow each other closely, so that each gets the pages that the one
 * before gave up: in a virtual machine, fresh ones cost several times as much as the work.
 */
async function bestOf(command, directory, output) {
  const runs = []
  for (let i = 0; i < options.runs; i++) {
    remove(join(directory, output))
    if (output.endsWith('/')) fs.mkdirSync(join(directory, output))
    runs.push(await run(command, directory))
  }
  const peakMB = Math.max(...runs.map(({ peakMB }) => peakMB)) || null
  return { seconds: Math.min(...runs.map(({ seconds }) => seconds)), peakMB }
}

async function timeFiles(directory, withPar2) {
  const results = { cp: await bestOf(['cp', 'file', 'copy'], directory, 'copy') }
  remove(join(directory, 'copy'))
  results.encode = await bestOf(arraycodes('encode', 'file', ...CODE, '-o', 'shards'), directory, 'shards/')
  loseThreeDataShards(join(directory, 'shards'))
  results['decode, 3 lost'] = await bestOf(arraycodes('decode', 'shards', '-o', 'decoded'), directory, 'decoded')
  await requireSame(repeated(join(directory, 'decoded'), 1), repeated(join(directory, 'file'), 1))
  for (const name of ['shards', 'decoded']) remove(join(directory, name))
  const par2 = ['par2', 'create', '-b10', '-c3', '-q', '-q', '-B', directory, '-a', 'par2/file.par2', 'file']
  if (withPar2) results['par2 create'] = await bestOf(par2, directory, 'par2/')
  return results
}

async function measurePipes(file) {
  const directory = temporaryDirectory(options.pipeDir)
  const input = () => repeated(file, options.pipeTimes)
  const encode = await run(arraycodes('encode', '-', ...CODE), directory, (child) => pipeline(input(), child.stdin))
  loseThreeDataShards(directory)
  const decode = await run(arraycodes('decode', '.', '-o', '-'), directory, (child) =>
    requireSame(child.stdout, input()),
  )
  return { encode: { peakMB: encode.peakMB }, 'decode, 3 lost': { peakMB: decode.peakMB } }
}

function writeRandomFile(path) {
  const block = new Uint8Array(MIB)
  for (let i = 0; i < options.size; i++) fs.appendFileSync(path, randomFillSync(block))
}

process.on('SIGINT', () => process.exit(130))
const bytes = options.size * MIB
if (!hasRoom(options.dir, (2 + SHARD_SPACE) * bytes)) {
  console.error(`${options.dir} has no room for three copies of ${options.size} MiB; use --size or --dir`)
  process.exit(1)
}
const directory = temporaryDirectory(options.dir)
const machine = `${cpus()[0].model}, ${cpus().length} cores, Node ${process.versions.node}`
console.log(`${options.size} MiB in ${options.dir}, k=10, r=3, best of ${options.runs}, start-up included\n${machine}`)
const withPar2 = isInstalled('par2')
if (!withPar2) console.log('Skipping par2: it is not installed.')
writeRandomFile(join(directory, 'file'))
const files = await timeFiles(directory, withPar2)
printTable(
  'On files',
  Object.entries(files).map(([task, { seconds, peakMB }]) => ({
    task,
    seconds,
    'times as long as cp': seconds / files.cp.seconds,
    ...(withPar2 && { 'times as fast as par2': files['par2 create'].seconds / seconds }),
    'peak MB': peakMB,
  })),
)

let pipes = null
if (options.pipeTimes > 0 && hasRoom(options.pipeDir, SHARD_SPACE * options.pipeTimes * bytes)) {
  pipes = await measurePipes(join(directory, 'file'))
  printTable(
    `${options.pipeTimes * options.size} MiB through a pipe, shards in ${options.pipeDir}`,
    Object.entries(pipes).map(([task, { peakMB }]) => ({ task, 'peak MB': peakMB })),
  )
} else console.log(`Skipping the pipe: ${options.pipeTimes > 0 ? `no room in ${options.pipeDir}` : 'as asked'}.`)
if (options.json) fs.writeFileSync(options.json, `${JSON.stringify({ machine, options, files, pipes }, null, 2)}\n`)
