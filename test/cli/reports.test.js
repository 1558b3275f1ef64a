// A report on many sets is short, and names the disk and what to do.
import { mkdirSync, renameSync } from 'node:fs'
import { expect, test } from 'vitest'
import { isWindows } from '../support/platform.js'
import { upTo } from '../support/stripes.js'
import { scratchTree } from '../support/trees.js'

const ENCODE = 'encode in -k 2 -r 1 -o d1 -o ./d2/ -o d3'
const ALL = '--all d1 ./d2/ d3'
const linesOf = (text) => text.split('\n').slice(0, -1)

async function encoded() {
  const dir = scratchTree(Object.fromEntries(upTo(40).map((i) => [`in/${i % 4}/${i}`, `${i}`])))
  await dir.run(ENCODE)
  return dir
}

test('a dead disk is named once, and --json keeps every set', async () => {
  const dir = await encoded()
  dir.remove('d2')
  const { status, stdout, stderr } = await dir.run(`verify ${ALL}`)
  expect([status, linesOf(stdout).slice(3), linesOf(stderr).length]).toEqual([
    1,
    [
      'and 37 more like these; --json lists every set',
      '"d2": it holds no shard of the set (40 sets)',
      '40 sets, 70 B: 40 repairable',
    ],
    1,
  ])
  expect(JSON.parse((await dir.run(`verify ${ALL} --json`)).stdout).sets).toMatchObject(
    Array(40).fill({ missing: [1], skipped: [{ source: './d2/', state: 'absent' }] }),
  )

  const tooFew = await dir.run('decode --all d1 -o out')
  expect([tooFew.status, linesOf(tooFew.stderr).slice(10)]).toEqual([2, [expect.stringContaining('and 30 more')]])

  dir.write('d2', 'no folder')
  const failed = await dir.run(ENCODE)
  expect([failed.status, linesOf(failed.stderr).length]).toEqual([3, 5])
  const reason = isWindows ? 'no such file or directory (ENOENT)' : 'not a directory (ENOTDIR)'
  expect(failed.stderr).toContain(`"d2": cannot write: ${reason} (40 sets)`)

  dir.remove('d2')
  const filled = await dir.run(ENCODE)
  expect([filled.status, linesOf(filled.stdout).length, linesOf(filled.stderr)]).toEqual([
    0,
    6,
    [expect.stringMatching(/warning: ".\/d2\/" held nothing .* may not be mounted \(40 sets\)$/)],
  ])
})

test('each kind of warning is printed once', async () => {
  const dir = await encoded()
  const otherCode = await dir.run(ENCODE.replace('-k 2', '-k 3'))
  expect(linesOf(otherCode.stderr)).toEqual([expect.stringMatching(/k=2, r=1.*--force encodes it anew \(40 sets\)$/)])
  renameSync(dir.path('d1'), dir.path('away'))
  await dir.run(`${ENCODE} --family rdp --force`)
  dir.remove('d1')
  renameSync(dir.path('away'), dir.path('d1'))
  const { stderr } = await dir.run(`verify ${ALL}`)
  expect(linesOf(stderr)).toEqual([
    expect.stringMatching(/"d1" holds outdated shards; repair clears them.*\(40 sets\)$/),
    expect.stringMatching(/holds 1 shard, .*\(likewise "d3"; 40 sets\)$/),
  ])
  expect((await dir.run('info d1/in/0 d2/in/0')).stdout).toMatch(/outdated +replaced by set/)
  expect(await dir.run(`repair ${ALL}`)).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringContaining('"d1": outdated files were removed there (40 sets)'),
  })
})

test('folders of sets point to --all, and a folder with no files gets a warning', async () => {
  const dir = await encoded()
  expect(await dir.run('verify d1 d2 d3')).toMatchObject({ status: 2, stderr: expect.stringContaining('use --all') })
  mkdirSync(dir.path('hollow/inside'), { recursive: true })
  for (const inputs of ['hollow', 'in hollow/inside/.']) {
    expect(await dir.run(ENCODE.replace(' in ', ` ${inputs} `))).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^arraycodes: warning: there are no files in "hollow[^"]*"; .*\n$/),
    })
  }
})

test('one file is completed, or compared with --checksum', async () => {
  const dir = scratchTree({ f: 'text' })
  await dir.run('encode f -k 2 -r 1')
  dir.remove('f.00.shard', 'f.02.shard')
  expect((await dir.run('encode f -k 2 -r 1')).stdout).toContain('the file is unchanged; wrote 2 shards')
  expect((await dir.run('encode f -k 2 -r 1 --checksum')).stdout).toContain('1 unchanged')
  expect(await dir.run('encode - --checksum', '')).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('--checksum'),
  })
})
