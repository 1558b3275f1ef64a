import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { inEachBrowser } from './demo-support/browsers.js'
import { eventually } from './demo-support/page.js'
import { damaged, shardsOf } from './demo-support/shards.js'

const ORIGINAL = Buffer.from(xorshiftShards(1, 100_001)[0])
const shards = await shardsOf('a.bin', ORIGINAL)
const namesakes = await shardsOf('a.bin', 'another file of the same name')

const NOTES = '#restore-list .hint'

async function expectOriginal(demo) {
  const [name, bytes] = await demo.restored()
  expect([name, ORIGINAL.equals(bytes)]).toEqual(['a.bin', true])
}

inEachBrowser((openDemo) => {
  test('damaged shards are named, even one that the file does not need', async () => {
    const demo = await openDemo()
    await demo.choose('#restore', ...shards.with(1, damaged(shards[1])).with(5, damaged(shards[5])), [
      'notes.txt',
      'hello',
    ])
    await expectOriginal(demo)
    expect((await demo.text('#restore [role=status]')).split('\n')).toEqual([
      'Restored 97.7 KiB, and checked every byte.',
      'Damaged: shard 1 (a.bin.01.shard), shard 5 (a.bin.05.shard).',
      'Not used: notes.txt.',
    ])
    expect(await demo.texts('#restore-list .error')).toEqual([
      'shard 1, damaged',
      'shard 5, damaged',
      'not a shard file',
    ])
  })

  test('says what is lacking until the file can be had', async () => {
    const demo = await openDemo()
    await demo.choose('#restore', ['notes.txt', 'hello'])
    await demo.status('#restore').toBe('No shards were found.\nNot used: notes.txt.')
    await demo.choose('#restore', shards[5], damaged(shards[1]), shards[3])
    await demo.status('#restore').toContain('only 3 of the 4 shards that it needs. Add 1 more, from shards 0, 2, 4.')
    await demo.choose('#restore', shards[4])
    await demo.status('#restore').toMatch(/^The file cannot be restored.*\nDamaged: shard 1 /)
    expect(await demo.texts('#restore a')).toEqual([])
    await demo.choose('#restore', shards[0])
    await expectOriginal(demo)
    await demo.status('#restore').toContain('without shard 2,')
  })

  test('a second shard of the same name is used as well', async () => {
    const demo = await openDemo()
    for (const [, bytes] of [...shards.slice(2), shards[5]]) await demo.drop('#restore', ['part', bytes])
    await expectOriginal(demo)
    expect(await demo.texts(NOTES)).toEqual(['shard 2', 'shard 3', 'shard 4', 'shard 5', 'shard 5 again'])
  })

  test('one of two sets can be chosen, by pointer and by keyboard', async () => {
    const demo = await openDemo()
    await demo.choose('#restore', ...shards)
    await demo.choose('#restore', ...namesakes.slice(1))
    await demo.status('#restore').toBe('These shards are of 2 sets. Choose the one to restore.')
    expect(await demo.texts('#restore-sets label')).toEqual([
      expect.stringMatching(/^a\.bin, 97\.7 KiB .*6 shards here/),
      expect.stringMatching(/^a\.bin, 29 B .*5 shards here/),
    ])
    await demo.page.click('#restore-sets input')
    await expectOriginal(demo)
    await demo.page.focus('#restore-sets input')
    await demo.page.keyboard.press('ArrowDown')
    await demo.status('#restore').toContain('Restored 29 B')
    expect(await demo.page.evaluate(() => document.activeElement.checked)).toBe(true)
    expect(String((await demo.restored())[1])).toBe('another file of the same name')
  })

  test('a shard that has gone from the disk is named, and the rest serve', async () => {
    const demo = await openDemo()
    const [gone] = await demo.choose('#restore', ...shards.slice(0, 4))
    await demo.status('#restore').toContain('Restored')
    rmSync(gone)
    await demo.choose('#restore', shards[4])
    await demo.status('#restore').toMatch(/\nChanged, moved .*: a\.bin\.00\.shard\./)
    await expectOriginal(demo)
  })

  test('the list stays when k changes, and its shards can still be read', async () => {
    const demo = await openDemo()
    await demo.split('a.bin', ORIGINAL)
    await demo.page.click('#split-restore')
    await demo.status('#restore').toContain('Restored')
    const listed = await demo.texts('#restore li')
    await demo.type('#split-k', '7')
    await demo.status('#split').toContain('Any 7 of these 9')
    expect([listed.length, await demo.texts('#restore li')]).toEqual([4, listed])
    await demo.drop('#restore', ['stray', 'makes it read the list again'])
    await demo.status('#restore').toContain('Not used: stray')
    await eventually(() => demo.storedFolders()).toBe(3)
    await demo.status('#restore').toContain('Restored')
    await demo.page.click('#restore-clear')
    await eventually(() => demo.storedFolders()).toBe(1)
    expect(await demo.text('#restore .outcome')).toBe('')
  })

  test.each([
    [1100, 900],
    [320, 568],
  ])('each of several quick clicks in one place removes a shard, in a window of %i by %i', async (width, height) => {
    const demo = await openDemo({ viewport: { width, height } })
    await demo.choose('#restore', ...shards, ...(await shardsOf('b.bin', 'other')))
    await demo.status('#restore').toContain('2 sets')
    const first = await demo.page.$('#restore-list button')
    await first.scrollIntoView()
    const { x, y } = await first.clickablePoint()
    await demo.page.mouse.click(x, y, { count: 3 })
    await eventually(() => demo.texts('#restore li')).toHaveLength(9)
    // These wait for each outcome, whose height changes as the choice of sets and the download come and go.
    for (const status of [
      '2 sets',
      '2 sets',
      '2 sets',
      'Restored',
      'without shard 0',
      'without shards 0, 1',
      'only 3',
    ]) {
      await demo.status('#restore').toContain(status)
      await demo.page.mouse.click(x, y)
    }
    await eventually(() => demo.texts('#restore li')).toHaveLength(2)
  })

  test('after a removal the focus goes to the next shard', async () => {
    const demo = await openDemo()
    await demo.choose('#restore', ...shards)
    await demo.status('#restore').toContain('Restored')
    await demo.page.click('[aria-label="Remove a.bin.01.shard"]')
    await demo.status('#restore').toContain('without shard 1,')
    expect(await demo.focused()).toBe('Remove a.bin.02.shard')
    await demo.page.keyboard.press('Enter')
    await demo.status('#restore').toContain('without shards 1, 2,')
  })

  test.each([
    [320, 568],
    [667, 320],
  ])('the result is in sight on a phone of %i by %i', async (width, height) => {
    const demo = await openDemo({ viewport: { width, height } })
    async function expectInSight(size) {
      await demo.status('#restore').toContain(`Restored ${size}`)
      expect([await demo.isInSight('#restore [role=status]'), await demo.isInSight('#restore a')]).toEqual([true, true])
    }
    await demo.choose('#restore', ...shards)
    await expectInSight('97.7 KiB')
    await demo.type('#split-k', '20')
    await demo.split()
    expect(await demo.isInSight('#split [role=status]')).toBe(true)
    await demo.page.click('#split-restore')
    await expectInSight('5 B')
    expect(await demo.text('#restore .notice')).toMatch(/^Taken off the list .* a\.bin\.00\.shard, .* and 1 more\.$/)
    expect(await demo.focused()).toBe('status')
  })
})
