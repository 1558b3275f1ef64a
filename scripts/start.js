// `npm start [-- FILE]`: takes a real file through the whole path on both back ends, in a temporary directory.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { ArrayCodeError } from 'arraycodes'
import { decodeFile, encodeFile, repairFiles, verifyFiles } from 'arraycodes/node'

const CODE = { dataShards: 10, parityShards: 3 }
const LOST = [0, 4, 11]

// npm runs scripts in the package's directory, and says in INIT_CWD where the user was.
const file = process.argv[2] ? resolve(process.env.INIT_CWD ?? '.', process.argv[2]) : process.execPath

async function digestOf(path) {
  const hash = createHash('sha256')
  await pipeline(createReadStream(path), hash)
  return hash.digest('hex')
}

/** Runs one step, and prints what it did and how fast it went through the file. */
async function step(name, work, describe) {
  const start = performance.now()
  const result = await work()
  const speed = result.length / 1000 / (performance.now() - start)
  console.log(`  ${name.padEnd(7)}${speed.toFixed(0).padStart(6)} MB/s  ${describe(result)}`)
  return result
}

async function demonstrate(backend, directory) {
  console.log(`\n${backend} back end`)
  const directories = ['a', 'b', 'c'].map((name) => join(directory, backend, name))
  const output = join(directory, backend, 'decoded')
  const verify = () =>
    step(
      'verify',
      () => verifyFiles(directories, { backend }),
      ({ status, missing }) => `${status}, ${missing.length} shards missing`,
    )

  const { paths } = await step(
    'encode',
    () => encodeFile(file, { ...CODE, directories, backend }),
    ({ length, paths, shardSize, params }) =>
      `${length} bytes to ${paths.length} ${params.family} shards of ${shardSize}`,
  )
  const lostPaths = LOST.map((index) => paths[index])
  const before = await Promise.all([file, ...lostPaths].map(digestOf))
  await Promise.all(lostPaths.map((path) => rm(path)))
  console.log(`  delete${' '.repeat(14)}${lostPaths.map((path) => basename(path)).join(', ')}`)
  await verify()
  await step(
    'decode',
    () => decodeFile(directories, output, { backend }),
    () => 'from the shards that are left',
  )
  await step(
    'repair',
    () => repairFiles(directories, { backend }),
    ({ repaired }) => `wrote ${repaired.length} shards`,
  )
  const { status } = await verify()

  const after = await Promise.all([output, ...lostPaths].map(digestOf))
  const isRight = status === 'intact' && String(after) === String(before)
  const verdict = isRight ? 'the decoded file and the repaired shards match' : 'MISMATCH'
  console.log(`  SHA-256 ${before[0].slice(0, 16)} before, ${after[0].slice(0, 16)} after: ${verdict}`)
  if (!isRight) process.exitCode = 1
  await rm(join(directory, backend), { recursive: true })
}

const directory = await mkdtemp(join(tmpdir(), 'arraycodes-'))
try {
  console.log(`${file}, k=${CODE.dataShards}, r=${CODE.parityShards}. Speeds include the checksums and the disk.`)
  for (const backend of ['wasm', 'js']) await demonstrate(backend, directory)
  console.log('\nThe coding alone, as `arraycodes bench` measures it:')
  execFileSync(process.execPath, [fileURLToPath(new URL('../dist/cli.js', import.meta.url)), 'bench'], {
    stdio: 'inherit',
  })
} catch (error) {
  if (!(error instanceof ArrayCodeError)) throw error
  console.error(error.message)
  process.exitCode = 1
} finally {
  await rm(directory, { recursive: true, force: true })
}
