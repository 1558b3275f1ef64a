import { execFileSync } from 'node:child_process'
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  renameSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { sep } from 'node:path'
import { decodeFile, encodeFile, findSources, repairFiles, verifyFiles } from 'arraycodes/node'
import { openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { launch, scratch } from '../../support/disk.js'
import { isWindows } from '../../support/platform.js'
import { bytesOf, expectRejection, expectSame, SMALL } from '../../support/shard-sets.js'

const data = bytesOf(5000)
const isLinux = process.platform === 'linux'
const shard = (index) => `f.0${index}.shard`

async function encoded(names = ['a', 'b', 'c'], options = {}) {
  const dir = scratch({ f: data })
  const places = names.map(dir.path)
  const encode = (more) => encodeFile(dir.path('f'), { ...SMALL, directories: places, ...options, ...more })
  return { dir, places, encode, ...(await encode()), before: dir.snapshot() }
}

/** Makes the calls that `pattern` matches, as in "open /a/b", fail with `code`. */
const failing = (pattern, code, work) =>
  withInterference((call, path) => {
    if (pattern.test(`${call} ${path.replaceAll(sep, '/')}`)) throw systemError(code)
  }, work)

describe('encoding', () => {
  test('notices a rewrite whose mtime was put back', async () => {
    const dir = scratch({ f: data })
    utimesSync(dir.path('f'), 1000, 1000)
    await new Promise((resolve) => setTimeout(resolve, 20))
    const onProgress = () => {
      writeFileSync(dir.path('f'), 'other', { flag: 'r+' })
      utimesSync(dir.path('f'), 1000, 1000)
    }
    await expectRejection(encodeFile(dir.path('f'), { ...SMALL, onProgress }), 'ERR_IO', 'changed while being read')
  })

  test('syncs each directory that it makes in its parent, and fails if a sync does', async () => {
    const dir = scratch()
    const encode = (name) => encodeFile(data, { ...SMALL, name, directories: [dir.path('a/b')] })
    const synced = new Set()
    await withInterference(
      (call, path) => call === 'sync' && synced.add(path),
      () => encode('f'),
    )
    expect([...synced].filter((path) => !path.endsWith('.tmp'))).toEqual(['.', 'a', 'a/b'].map(dir.path))
    await expectRejection(
      failing(/^sync .*b$/, 'EIO', () => encode('g')),
      'ERR_IO',
      'cannot sync',
    )
    expect(dir.list()).toHaveLength(6)
    await failing(/^sync .*b$/, 'EINVAL', () => encode('g'))
  })

  test.each(['http://h/x', 'https:/h/x', 'gs://b/x', 'ftp://h/x', new URL('sftp://h/x')])(
    'refuses to write to %s',
    async (place) => {
      const { dir, places, encode } = await encoded()
      await expectRejection(encode({ directories: [place] }), 'ERR_OPTION', 'is the URL')
      await expectRejection(repairFiles(places, { directories: [place] }), 'ERR_OPTION', 'is the URL')
      await expectRejection(decodeFile(places, place), 'ERR_OPTION', 'is the URL')
      await expectRejection(decodeFile(places, 's3://b/x'), 'ERR_OPTION', 'is the URL')
      expect(dir.list()).toHaveLength(7)
    },
  )

  test('with force removes the old set wherever its shards lie among the places, and no other set', async () => {
    // A name of hex digits alone could also be the start of the other set's random id.
    const { dir, places, encode } = await encoded(['a', 'b'], { name: 'g', dataShards: 10, parityShards: 3, p: 11 })
    await encode({ name: 'g.1' })
    await encode({ ...SMALL, directories: places.toReversed(), force: true })
    expect(dir.list().filter((name) => !name.includes('/g.1.'))).toHaveLength(7)
    for (const set of ['g', 'g.1']) expect((await verifyFiles(places, { set })).status).toBe('intact')
  })

  test.runIf(isLinux)('with force writes through a link, and puts its target back after a failure', async () => {
    const { dir, places, encode } = await encoded()
    mkdirSync(dir.path('real'))
    renameSync(dir.path(`a/${shard(0)}`), dir.path('real/one'))
    symlinkSync('../real/one', dir.path(`a/${shard(0)}`))
    const before = dir.snapshot()
    await expectRejection(
      failing(/^rename .*\/c\/.*tmp/, 'EIO', () => encode({ force: true })),
      'ERR_IO',
    )
    expect(dir.snapshot()).toEqual(before)
    const { id } = await encode({ force: true })
    expect([dir.list(), readlinkSync(dir.path(`a/${shard(0)}`))]).toEqual([Object.keys(before), '../real/one'])
    expect(await verifyFiles(places)).toMatchObject({ id, status: 'intact' })
  })

  test('with minShards goes on without a directory, and a repair fills it', async () => {
    const dir = scratch({ f: data, b: 'in the way' })
    const directories = ['a', 'b', 'c'].map(dir.path)
    await expectRejection(
      encodeFile(dir.path('f'), { ...SMALL, directories, minShards: 5 }),
      'ERR_IO',
      /shard 1.*shard 4/s,
    )
    const { status, stdout, stderr } = await dir.run('encode f -k 4 -r 2 -o a -o b -o c --min-shards 4')
    expect([status, stdout, stderr]).toEqual([
      0,
      expect.stringContaining('wrote 4 shards'),
      expect.stringMatching(/shard 1.*shard 4/s),
    ])
    dir.remove('b')
    expect((await repairFiles(directories)).repaired.map(({ path }) => path)).toEqual(
      [1, 4].map((i) => dir.path(`b/${shard(i)}`)),
    )
  })
})

describe('an outage is not a loss', () => {
  test('where directories cannot be listed or files opened', async () => {
    const { dir, places, before } = await encoded()
    const outcomeOf = (pattern, call) =>
      failing(pattern, 'EACCES', () => Promise.allSettled([call()])).then(([{ value, reason }]) => value ?? reason)
    for (const pattern of [/^readdir .*\/[ab]$/, /^open .*0[012].shard/]) {
      expect(await outcomeOf(pattern, () => verifyFiles(places))).toMatchObject({ status: 'unknown', lost: [] })
      for (const call of [() => repairFiles(places), () => decodeFile(places, dir.path('out'))]) {
        expect(await outcomeOf(pattern, call)).toMatchObject({ code: 'ERR_TOO_FEW_SHARDS', retryable: true })
      }
      const viaSources = async () => (await openShards(await findSources(places))).verify()
      expect((await outcomeOf(pattern, viaSources)).status).toBe('unknown')
    }
    expect(dir.snapshot()).toEqual(before)
    dir.remove(`a/${shard(0)}`, `b/${shard(1)}`, `c/${shard(2)}`)
    expect((await outcomeOf(/^open .*03.shard/, () => verifyFiles(places))).status).toBe('unrecoverable')
  })

  test.runIf(isLinux)('where descriptors are short', async () => {
    const { places } = await encoded()
    const script = `const { encodeFile, verifyFiles } = require('arraycodes/node'), fs = require('node:fs')
      const [wide, ...places] = process.argv.slice(1), taken = []
      async function main() {
        await encodeFile(Buffer.alloc(99999), { dataShards: 100, parityShards: 2, name: 'w', directories: [wide] })
        const reports = [await verifyFiles([wide])]
        try { for (;;) taken.push(fs.openSync('/dev/null')) } catch { setTimeout(() => taken.forEach((fd) => fs.closeSync(fd)), 300) }
        reports.push(...(await Promise.all(Array.from({ length: 100 }, () => verifyFiles(places)))))
        console.log(...new Set(reports.map(({ status }) => status)))
      }
      main()`
    const run = launch('sh', [
      '-c',
      'ulimit -n 40; exec "$0" -e "$@"',
      process.execPath,
      script,
      scratch().path(),
      ...places,
    ])
    expect(await run.finished).toMatchObject({ stdout: 'intact\n', stderr: '' })
  })
})

describe('places', () => {
  test('that hold more than r shards are warned of, if there are several', async () => {
    const crowded = Array(2).fill({ code: 'CROWDED', message: expect.stringContaining('holds 3 shards') })
    const { dir, places, warnings } = await encoded(['a', 'b'])
    expect([warnings, (await verifyFiles(places)).warnings]).toEqual([crowded, crowded])
    expect(await dir.run('verify a b --json')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('warning: "a" holds 3'),
    })
    expect((await encoded(['a', 'b/../a'])).warnings).toEqual([])
    const spread = await encoded()
    spread.dir.remove('c')
    expect([spread.warnings, (await repairFiles(spread.places.slice(0, 2))).warnings]).toEqual([[], crowded])
  })

  test('get new shards evenly', async () => {
    const { dir, places } = await encoded()
    dir.remove(`a/${shard(0)}`, `c/${shard(2)}`)
    await repairFiles(places, { directories: ['x', 'y'].map(dir.path) })
    expect(dir.list().slice(-2)).toEqual([`x/${shard(0)}`, `y/${shard(2)}`])
  })

  test.runIf(isLinux).each(['b/*.shard', 'b/f.0?.shard', 'b/*'])(
    'are not made from the pattern %s',
    async (pattern) => {
      const { dir, before } = await encoded()
      dir.remove(`b/${shard(1)}`, `b/${shard(4)}`)
      expect((await dir.shell(`arraycodes repair a/*.shard ${pattern} c/*.shard`)).status).toBe(0)
      expect(dir.snapshot()).toEqual(before)
    },
  )

  test.each([
    ['takes no new file', /^open .*\/a\/\.arraycodes/, 'EROFS'],
    ['lets no file be replaced', /^rename .*\/a\//, 'EPERM'],
  ])('of which one %s do not block a repair', async (_, pattern, code) => {
    const { dir, places, before } = await encoded()
    for (const name of [`a/${shard(0)}`, `b/${shard(1)}`]) dir.flip(name, 300)
    const hurt = dir.snapshot()[`a/${shard(0)}`]
    const repair = () =>
      failing(pattern, code, () => repairFiles([...places, dir.path('new')], { directories: [dir.path('new')] }))
    await repair()
    expect(dir.snapshot()).toEqual({ ...before, [`a/${shard(0)}`]: hurt, [`new/${shard(0)}`]: before[`a/${shard(0)}`] })
    expect((await repair()).repaired).toEqual([])
  })
})

describe('a repair', () => {
  test('replaces in place a shard that lost its first bytes, but no archive that holds one', async () => {
    const { dir, places, before } = await encoded()
    const archive = Buffer.concat([Buffer.alloc(512), dir.read(`a/${shard(0)}`), Buffer.alloc(512)])
    dir.write('a/old.tar', archive)
    dir.remove(`a/${shard(0)}`)
    dir.write(`b/${shard(1)}`, dir.read(`b/${shard(1)}`).subarray(30))
    await repairFiles(places)
    expect(dir.snapshot()).toEqual({ ...before, 'a/old.tar': archive.toString('base64') })
  })

  test.each(['x'.repeat(246), '語'.repeat(82), isWindows ? '100%[a]' : '100%[a]*\n'])(
    'finds a free name beside long or odd ones: %#',
    async (name) => {
      const { dir, places, paths } = await encoded(['a'], { name })
      writeFileSync(paths[2], 'my notes')
      await repairFiles(places)
      expect([(await verifyFiles(places)).status, dir.list().length]).toEqual(['intact', 8])
    },
  )

  test.runIf(process.getuid?.() === 0)('by root leaves the shards with their owner', async () => {
    const { dir, places, paths } = await encoded()
    for (const path of paths) {
      chownSync(path, 1234, 5678)
      chmodSync(path, 0o640)
    }
    dir.remove('b')
    dir.write(`a/${shard(0)}`, dir.read(`a/${shard(0)}`).subarray(0, -1))
    await repairFiles(places)
    expect(paths.map((path) => statSync(path))).toMatchObject(Array(6).fill({ uid: 1234, gid: 5678, mode: 0o100640 }))
    expect(statSync(dir.path('b')).uid).toBe(1234)
  })
})

describe.runIf(isLinux)('on Linux', () => {
  const modesIn = (dir, folder) => [
    ...new Set(readdirSync(dir.path(folder)).map((name) => statSync(dir.path(`${folder}/${name}`)).mode & 0o777)),
  ]

  test('replacing a file never widens its mode', async () => {
    const { dir, places, paths, encode } = await encoded(['a'])
    for (const path of paths) chmodSync(path, 0o400)
    await encode({ force: true })
    expect(modesIn(dir, 'a')).toEqual([0o400])
    for (const path of paths) chmodSync(path, 0o644)
    chmodSync(dir.path('f'), 0o600)
    await decodeFile(places, dir.path('f'), { force: true })
    expect(statSync(dir.path('f')).mode & 0o777).toBe(0o600)
  })

  test('a named pipe or a redirected file passes on its mode, and an anonymous pipe does not', async () => {
    const dir = scratch({ f: data })
    chmodSync(dir.path('f'), 0o640)
    execFileSync('mkfifo', ['-m', '600', dir.path('one'), dir.path('two')])
    const lines = ['- -o file < f', 'one -o named', '- -o redirected < two'].map(
      (words) => `arraycodes encode ${words} &`,
    )
    await dir.shell(
      `umask 022; cat f > one & cat f > two & ${lines.join(' ')} cat f | arraycodes encode - -o piped & cat f | arraycodes encode /dev/stdin -o linked; wait`,
    )
    expect(['file', 'named', 'redirected', 'piped', 'linked'].flatMap((name) => modesIn(dir, name))).toEqual([
      0o640, 0o600, 0o600, 0o644, 0o644,
    ])
    for (const name of ['named', 'linked']) expectSame((await dir.run(`decode ${name} -o -`)).bytes, data)
  })

  test('names that are not UTF-8 work, in directories and as arguments', async () => {
    const dir = scratch({ f: data })
    const steps = [
      'n=$(printf "caf\\351")',
      'mv f $n',
      'arraycodes encode $n -k 2 -r 1 -o d$n',
      'rm d$n/$n.01.shard',
      'arraycodes repair d$n',
    ]
    const checks = ['test -f d$n/$n.01.shard', 'arraycodes decode d$n -o $n.2', 'cmp $n $n.2', 'rm -r ./*']
    expect(await dir.shell([...steps, ...checks].join(' && '))).toMatchObject({ status: 0, stderr: '' })
    expect((await dir.run(['encode', 'caf\ufffd'])).stderr).toContain('not UTF-8')
  })
})
