import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, statSync } from 'node:fs'
import { encodeFile } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { CLI, scratch } from '../support/disk.js'
import { serve } from '../support/servers.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'

const data = bytesOf(2_000_000)
const SHARDS = ['f.00.shard', 'f.01.shard', 'f.02.shard']
const hasScript = process.platform === 'linux' && spawnSync('script', ['--version']).status === 0

async function encoded() {
  const dir = scratch({ f: data })
  await encodeFile(dir.path('f'), { dataShards: 2, parityShards: 1, chunkSize: 65_536 })
  return dir
}

/** Each starts a command that writes a part of its output and then waits for input that never comes. */
const STUCK = {
  async encode(dir) {
    const started = dir.start('encode - --name f -k 2 -r 1 --force')
    started.child.stdin.write(data)
    return started
  },
  decode: async (dir) => dir.start(['decode', '-o', 'f', '--force', ...(await stallingUrls(dir))]),
  repair: async (dir) => dir.start(['repair', '--missing-only', '-o', 'new', ...(await stallingUrls(dir))]),
}

async function stallingUrls(dir) {
  const server = await serve(dir.path(), ({ headers }) => /^bytes=[5-8]\d{5}-/.test(headers.range))
  return SHARDS.slice(1).map(server.url)
}

describe.skipIf(process.platform === 'win32')('on POSIX', () => {
  describe.each(Object.keys(STUCK))('%s', (command) => {
    test.each(['SIGINT', 'SIGKILL'])('after %s, every file under a final name is as it was', async (signal) => {
      const dir = await encoded()
      const before = dir.snapshot()
      const { child, finished } = await STUCK[command](dir)
      const temporaries = () => dir.list().filter((name) => !(name in before))
      await expect
        .poll(() => temporaries().some((name) => statSync(dir.path(name)).size > 0), { timeout: 30_000 })
        .toBe(true)
      child.kill(signal)
      expect(await finished).toMatchObject({ signal, stderr: '' })
      expect(dir.snapshot()).toMatchObject(before)
      expect(temporaries().filter((name) => signal === 'SIGINT' || !/\.arraycodes-\w+\.tmp$/.test(name))).toEqual([])
      if (signal === 'SIGKILL') expect((await dir.run('verify .')).status).toBe(0)
    })
  })

  // A limit on file size fails a write part-way, as a full disk does.
  test.each(['encode f -k 2 -r 1 --force', 'decode . -o f --force', 'repair .'])(
    'a write that fails part-way in "%s" changes nothing',
    async (command) => {
      const dir = await encoded()
      dir.flip(SHARDS[0], 1000)
      const before = dir.snapshot()
      const { status, stderr } = await dir.shell(`ulimit -f 500; arraycodes ${command}`)
      expect([status, stderr]).toEqual([3, expect.stringMatching(/cannot write "f.*EFBIG/)])
      expect(dir.snapshot()).toEqual(before)
    },
  )

  test('a short last write to a file behind standard output is an error', async () => {
    const dir = await encoded()
    const { status, stderr } = await dir.shell('ulimit -f 1; arraycodes decode . --length 2000 -o - > out')
    expect([status, stderr]).toEqual([3, expect.stringContaining('EFBIG')])
  })

  test('SIGINT stops a decode whose reader has stalled', async () => {
    const { child, finished } = (await encoded()).start('decode . -o -')
    await once(child.stdout, 'data')
    child.stdout.pause()
    child.kill('SIGINT')
    await once(child, 'exit')
    child.stdout.destroy()
    expect((await finished).signal).toBe('SIGINT')
  })

  test.runIf(existsSync('/dev/full'))('a full disk behind standard output is an error', async () => {
    const dir = await encoded()
    expect(await dir.shell('arraycodes decode . -o - > /dev/full')).toMatchObject({
      status: 3,
      stderr: expect.stringContaining('no space left'),
    })
    expect((await dir.shell('arraycodes verify . > /dev/full')).status).toBe(3)
  })

  test('a named pipe is read as input, and never replaced as output', async () => {
    const dir = scratch({ f: data })
    expect((await dir.shell('mkfifo pipe; cat f > pipe & arraycodes encode pipe')).status).toBe(0)
    expectSame((await dir.run('decode . -o -')).bytes, data)
    expect((await dir.run('decode . -o pipe --force')).status).toBe(3)
    expect(statSync(dir.path('pipe')).isFIFO()).toBe(true)
  })

  test('a directory as standard input is not taken for an empty file', async () => {
    expect((await scratch().shell('arraycodes encode - < .')).status).toBe(3)
  })
})

test('a closed pipe ends decoding quietly, with status 3', async () => {
  const { child, finished } = (await encoded()).start('decode . -o -')
  await once(child.stdout, 'data')
  child.stdout.destroy()
  expect(await finished).toMatchObject({ status: 3, stderr: '' })
})

test.runIf(hasScript)('a terminal gets a progress bar, and no binary data', async () => {
  const dir = await encoded()
  const onTerminal = (args) => dir.shell(`script -qec "'${process.execPath}' '${CLI}' ${args}" /dev/null < /dev/null`)
  expect((await onTerminal('verify .')).stdout).toMatch(/verify \[=+\] 100% 1.9 MiB of 1.9 MiB, [1-9]/)
  expect(await onTerminal('decode . -o -')).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('is a terminal'),
  })
})
