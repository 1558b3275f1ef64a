// `npm start [-- FILE]`: takes a real file through the whole path in a temporary directory, then races wasm against JS.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { ArrayCodeError } from 'arraycodes'
import { decodeFile, encodeFile, repairFiles, verifyFiles } from 'arraycodes/node'

const [K, R] = [10, 3]
const LOST = [0, 4, 11]
const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url))

// npm runs scripts in the package's directory, and says in INIT_CWD where the user was.
const file = process.argv[2] ? resolve(process.env.INIT_CWD ?? '.', process.argv[2]) : process.execPath

async function digestOf(path) {
  const hash = createHash('sha256')
  await pipeline(createReadStream(path), hash)
  return hash.digest('hex')
}

const tell = (step, text) => console.log(`  ${step.padEnd(8)}${text}`)

/** Resolves to whether every byte came back. */
async function roundTrip(directory) {
  const directories = ['a', 'b', 'c'].map((name) => join(directory, name))
  const output = join(directory, 'decoded')
  async function verify() {
    const { status, missing } = await verifyFiles(directories)
    tell('verify', `${status}, ${missing.length} shards missing`)
    return status
  }

  console.log(`${file}, k=${K}, r=${R}`)
  const { paths, length, shardSize, params } = await encodeFile(file, { dataShards: K, parityShards: R, directories })
  tell('encode', `${length} bytes to ${paths.length} ${params.family} shards of ${shardSize}`)
  const lostPaths = LOST.map((index) => paths[index])
  const before = await Promise.all([file, ...lostPaths].map(digestOf))
  await Promise.all(lostPaths.map((path) => rm(path)))
  tell('delete', lostPaths.map((path) => basename(path)).join(', '))
  await verify()
  await decodeFile(directories, output)
  tell('decode', 'from the shards that are left')
  tell('repair', `wrote ${(await repairFiles(directories)).repaired.length} shards`)
  const status = await verify()

  const after = await Promise.all([output, ...lostPaths].map(digestOf))
  const isRight = status === 'intact' && String(after) === String(before)
  const verdict = isRight ? 'the decoded file and the repaired shards match' : 'MISMATCH'
  tell('SHA-256', `${before[0].slice(0, 16)} before, ${after[0].slice(0, 16)} after: ${verdict}`)
  return isRight
}

/** In a process of its own, so that the figures are those of the command. Returns whether it went well. */
function race() {
  console.log('\nWasm against JS, as `arraycodes bench` measures it:')
  const { status } = spawnSync(process.execPath, [CLI, 'bench', '-k', `${K}`, '-r', `${R}`], { stdio: 'inherit' })
  console.log('\nFor every family, run: node dist/cli.js compare')
  return status === 0
}

const directory = await mkdtemp(join(tmpdir(), 'arraycodes-'))
try {
  const isRight = await roundTrip(directory).finally(() => rm(directory, { recursive: true, force: true }))
  if (!isRight || !race()) process.exitCode = 1
} catch (error) {
  if (!(error instanceof ArrayCodeError)) throw error
  console.error(error.message)
  process.exitCode = 1
}
