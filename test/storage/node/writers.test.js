// Writers that meet: in processes that stand still, die, or share a host name but no process ids.
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { utimesSync } from 'node:fs'
import { decodeFile, encodeFile, repairAll, verifyFiles } from 'arraycodes/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { launch, scratch } from '../../support/disk.js'
import { mockS3, s3Error } from '../../support/s3-mock.js'
import { bytesOf, expectSame } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { outcomesOf } from '../../support/trees.js'

const CODE = { dataShards: 4, parityShards: 2, name: 'f' }
const ABANDONED = `.arraycodes-${'0'.repeat(32)}.tmp 1`

async function stored() {
  const dir = scratch()
  const places = ['a', 'b', 'c'].map(dir.path)
  const write = (bytes) => encodeFile(bytes, { ...CODE, directories: places, force: true })
  await write(Buffer.from('first'))
  async function read() {
    await decodeFile(places, dir.path('out'))
    const text = String(dir.read('out'))
    dir.remove('out')
    return text
  }
  return { dir, places, write, read, locks: ['a', 'b', 'c'].map((place) => `${place}/.f.ac-lock`) }
}

/** A writer in a process of its own. After `renames` of its shards it says so, and waits for its standard input to end. */
function startWriter(places, text, renames = Number.POSITIVE_INFINITY, prefix = []) {
  const script = `
    import { once } from 'node:events'
    import fs from 'node:fs'
    import { syncBuiltinESMExports } from 'node:module'
    import { encodeFile } from 'arraycodes/node'
    const { rename } = fs.promises
    let count = 0, waking
    fs.promises.rename = async (from, to) => {
      if (to.endsWith('.shard') && ++count > ${renames}) await (waking ??= console.log('paused') ?? once(process.stdin.resume(), 'end'))
      return rename(from, to)
    }
    syncBuiltinESMExports()
    const options = { ...${JSON.stringify({ ...CODE, directories: places })}, force: true }
    console.log(await encodeFile(Buffer.from('${text}'), options).then(() => 'stored', (error) => error.code))`
  const [program, ...args] = [...prefix, process.execPath, '--input-type=module', '-e', script]
  const { child, finished } = launch(program, args)
  return {
    child,
    paused: once(child.stdout, 'data'),
    outcome: finished.then(({ stdout, stderr }) => stdout.trim().split('\n').at(-1) + stderr),
  }
}

test('a writer that wakes up after its lease cannot publish over its successor', async () => {
  const { dir, places, locks, write, read } = await stored()
  const sleeper = startWriter(places, 'second', 3)
  await sleeper.paused
  for (const lock of locks) dir.write(lock, String(dir.read(lock)).replace(/\d+$/, Date.now() - 61_000))
  await write(Buffer.from('third'))
  sleeper.child.stdin.end()
  expect([await sleeper.outcome, await read(), (await verifyFiles(places)).status]).toEqual([
    'ERR_BUSY',
    'third',
    'intact',
  ])
  expect(dir.list()).toHaveLength(6)
})

test('three writers that meet an abandoned lock all get through, and leave nothing', async () => {
  const { dir, places, locks } = await stored()
  // They stay for all rounds, so that they start within a moment of each other.
  const script = `
    import { encodeFile } from 'arraycodes/node'
    const options = { ...${JSON.stringify({ ...CODE, directories: places })}, force: true }
    for await (const bytes of process.stdin)
      console.log(await encodeFile(bytes, options).then(() => 'stored', (error) => error.code))`
  const writers = upTo(3).map(() => launch(process.execPath, ['--input-type=module', '-e', script]).child)
  onTestFinished(() => {
    for (const { stdin } of writers) stdin.end()
  })
  for (const _ of upTo(30)) {
    for (const lock of locks) dir.write(lock, ABANDONED)
    const answers = writers.map(({ stdout }) => once(stdout, 'data'))
    for (const { stdin } of writers) stdin.write('bytes')
    expect((await Promise.all(answers)).map(String)).toEqual(Array(3).fill('stored\n'))
    expect([(await verifyFiles(places)).status, dir.list().length]).toEqual(['intact', 6])
  }
})

/** In the first, the writer has the id 1, which lives outside too. The second uses up ids until the next is free there. */
const CONTAINER = ['unshare', '--pid', '--fork', '--kill-child']
const WITH_FREE_ID = [
  ...CONTAINER,
  'sh',
  '-c',
  `while [ -e /proc/$(($(sh -c 'echo $$') + 1)) ]; do :; done; "$@"; :`,
  'sh',
]

describe.skipIf(spawnSync(CONTAINER[0], ['--pid', '--fork', 'true']).status !== 0)(
  'a writer in another container',
  () => {
    const temporaryFiles = (dir) => dir.list().filter((name) => name.endsWith('.tmp'))

    test('keeps its lock and its files while it lives', async () => {
      const { dir, places, read } = await stored()
      const other = startWriter(places, 'second', 0, WITH_FREE_ID)
      await other.paused
      await outcomesOf(repairAll(places))
      const waiting = encodeFile(Buffer.from('third'), {
        ...CODE,
        directories: places,
        force: true,
        signal: AbortSignal.timeout(300),
      })
      await expect(waiting).rejects.toMatchObject({ name: 'TimeoutError' })
      expect(temporaryFiles(dir)).toHaveLength(6)
      other.child.stdin.end()
      expect([await other.outcome, await read()]).toEqual(['stored', 'second'])
    })

    test('has its files cleared once they are old', async () => {
      const { dir, places } = await stored()
      const other = startWriter(places, 'second', 0, CONTAINER)
      await other.paused
      other.child.kill('SIGKILL')
      await other.outcome
      for (const name of temporaryFiles(dir)) utimesSync(dir.path(name), 0, Date.now() / 1000 - 3700)
      await outcomesOf(repairAll(places))
      expect(temporaryFiles(dir)).toEqual([])
    })
  },
)

test('on a bucket that answers 501 to If-None-Match, one of two first writes wins whole, and the 501 is remembered', async () => {
  const s3 = await mockS3()
  let refusals = 0
  s3.intercept = ({ headers }) => headers['if-none-match'] && ++refusals && s3Error(501, 'NotImplemented')
  const dir = scratch()
  for (const round of upTo(4)) {
    const write = (seed) => encodeFile(bytesOf(100, seed), { ...CODE, directories: [s3.at(`bucket/${round}`)] })
    const results = await Promise.allSettled([write(1), write(2)])
    expect(results.map(({ reason }) => reason?.code).sort()).toEqual(['ERR_EXISTS', undefined])
    expect(await decodeFile([s3.at(`bucket/${round}`)], dir.path('out'), { force: true })).toMatchObject({
      missing: [],
    })
    expectSame(dir.read('out'), bytesOf(100, results[0].reason ? 2 : 1))
  }
  expect([refusals <= 2, s3.names().length]).toEqual([true, 24])
})
