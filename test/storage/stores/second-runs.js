// What must hold over the life of a set, in every kind of store that can be written.
import { chmodSync, utimesSync } from 'node:fs'
import {
  decodeAll,
  decodeFile,
  encodeAll,
  encodeFile,
  repairAll,
  repairFiles,
  verifyAll,
  verifyFiles,
} from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import { bytesOf, expectRejection, expectSame, flipped } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { outcomesOf, scratchTree } from '../../support/trees.js'

async function onlyOutcome(run) {
  const outcomes = await outcomesOf(run)
  expect(outcomes.map(({ path }) => path)).toEqual(['f'])
  return outcomes[0].error ? Promise.reject(outcomes[0].error) : outcomes[0]
}

const CALLS = {
  'one file': {
    encode: (dir, options) => encodeFile(dir.path('in/f'), options),
    verify: verifyFiles,
    repair: repairFiles,
    decode: (places, dir) => decodeFile(places, dir.path('f'), { force: true }),
  },
  'a folder': {
    encode: (dir, options) => onlyOutcome(encodeAll([`${dir.path('in')}/.`], options)),
    verify: (places) => onlyOutcome(verifyAll(places)),
    repair: (places, options) => onlyOutcome(repairAll(places, options)),
    decode: (places, dir) => onlyOutcome(decodeAll(places, dir.path(), { force: true })),
  },
}

const codesOf = ({ warnings }) => warnings.map(({ code }) => code)

async function snapshotOf(stores) {
  const filesIn = async (store) =>
    Promise.all((await store.names()).map(async (name) => [name, (await store.get(name)).toString('hex')]))
  return Promise.all(stores.map(async (store) => Object.fromEntries(await filesIn(store))))
}

/** `start()` gives a new store, as for `testWriting`. */
export function testSecondRuns(start) {
  describe.each(Object.keys(CALLS))('the second run on %s', (kind) => {
    const calls = CALLS[kind]

    /** A file that has been encoded, with one shard in each store. */
    async function stored(dataShards, parityShards) {
      const dir = scratchTree({ 'in/f': '' })
      const stores = await Promise.all(upTo(dataShards + parityShards).map(start))
      const places = stores.map(({ place }) => place)
      const contentOf = (version) => bytesOf(3000, version + 1)
      const life = {
        dir,
        stores,
        places,
        edit(version, time = version) {
          dir.write('in/f', contentOf(version))
          utimesSync(dir.path('in/f'), time, time)
        },
        /** A disk that is not mounted is an empty place. */
        async encode({ unmounted = [], ...options } = {}) {
          const directories = await Promise.all(
            places.map(async (place, i) => (unmounted.includes(i) ? (await start()).place : place)),
          )
          return calls.encode(dir, { dataShards, parityShards, chunkSize: 256, directories, ...options })
        },
        async expectVersion(version, from = places) {
          await calls.decode(from, dir)
          expectSame(dir.read('f'), contentOf(version))
        },
        snapshot: () => snapshotOf(stores),
      }
      life.edit(0)
      return { ...life, first: await life.encode() }
    }

    test('leaves the shards that it sees alone when most disks are not mounted', async () => {
      const { encode, snapshot, expectVersion, first } = await stored(4, 2)
      const before = await snapshot()
      const result = await encode({ unmounted: [0, 1, 2] })
      expect([result.id, codesOf(result), await snapshot()]).toEqual([first.id, Array(3).fill('EMPTY_PLACE'), before])
      await expectVersion(0)
    })

    test('writes the very same shards again from the file, however few are left', async () => {
      const { stores, encode, snapshot } = await stored(2, 2)
      const before = await snapshot()
      for (const index of [0, 1, 3]) await stores[index].remove(`f.0${index}.shard`)
      await stores[2].put('f.02.shard', flipped(await stores[2].get('f.02.shard'), 20, 400))
      const damaged = (await snapshot())[2]
      expect((await encode()).repaired.map(({ index }) => index)).toEqual([0, 1, 3])
      expect(await snapshot()).toEqual(before.with(2, damaged))
    })

    test.each([
      ['other bytes behind the same size and time', (life) => life.edit(1, 0)],
      ['another last byte', ({ dir }) => [dir.flip('in/f', -1), utimesSync(dir.path('in/f'), 0, 0)]],
      ['another mode', ({ dir }) => chmodSync(dir.path('in/f'), 0o600)],
    ])('does not complete a set from a file with %s', async (_, change) => {
      const life = await stored(2, 1)
      for (const index of [0, 1]) await life.stores[index].remove(`f.0${index}.shard`)
      const before = await life.snapshot()
      change(life)
      await expectRejection(life.encode(), 'ERR_EXISTS')
      expect(await life.snapshot()).toEqual(before)
      await life.encode({ force: true })
      expect((await calls.verify(life.places)).status).toBe('intact')
    })

    test.each([
      [4, 2, [0]],
      [2, 2, [0, 1]],
    ])('of %i+%i gets over disks %j that missed it', async (k, r, unmounted) => {
      const { places, edit, encode, snapshot, expectVersion } = await stored(k, r)
      // The times run backwards, since no clock is to decide.
      for (const version of [1, 2]) {
        edit(version, 100 - version)
        await encode({ force: true, unmounted })
      }
      await expectVersion(2)
      const report = await calls.verify(places)
      expect([report.status, codesOf(report).filter((code) => code === 'OUTDATED').length]).toEqual([
        'repairable',
        unmounted.length,
      ])

      const stale = await snapshot()
      expect(codesOf(await encode())).toEqual(unmounted.map(() => 'OUTDATED'))
      expect(await snapshot()).toMatchObject(stale)
      await expectVersion(2, places.slice(0, k))
      expect((await calls.repair(places, { missingOnly: true })).removed).toEqual([])

      expect(await calls.repair(places)).toMatchObject({ removed: { length: unmounted.length }, warnings: [] })
      expect((await snapshot()).map(Object.keys)).toEqual(places.map((_, i) => [`f.0${i}.shard`]))
      expect(await calls.verify(places)).toMatchObject({ status: 'intact', warnings: [], skipped: [] })
    })

    test('fails if the newest version cannot be read, says how to get the old one, and keeps that', async () => {
      const { dir, stores, places, edit, encode, snapshot, first } = await stored(2, 2)
      edit(1)
      await encode({ force: true, unmounted: [0, 1] })
      await stores[3].remove('f.03.shard')
      const before = await snapshot()
      const set = first.id.slice(0, 8)
      for (const call of [() => calls.decode(places, dir), () => calls.repair(places)])
        await expectRejection(call(), 'ERR_TOO_FEW_SHARDS', `an older version is there, as set ${set}`)
      expect(await snapshot()).toEqual(before)
      await decodeFile(places, dir.path('old'), { set })
      expectSame(dir.read('old'), bytesOf(3000, 1))
    })

    test('does not guess between two that replaced the same set on different disks', async () => {
      const { dir, places, edit, encode, snapshot, expectVersion } = await stored(2, 2)
      for (const [version, unmounted] of [
        [1, [0, 1]],
        [2, [0, 1]],
        [3, [2, 3]],
      ]) {
        edit(version)
        await encode({ force: true, unmounted })
      }
      const before = await snapshot()
      await expectRejection(
        decodeFile(places, dir.path('f')),
        'ERR_MANY_SETS',
        /3000 bytes, last changed 1970-01-01T00:00:03/,
      )
      await outcomesOf(repairAll(places))
      expect(await snapshot()).toMatchObject(before)
      await encode({ force: true })
      await expectVersion(3)
      expect((await snapshot()).flatMap(Object.keys)).toHaveLength(4)
    })

    test('does not guess either if one of those went on for longer than a label names', async () => {
      const { dir, places, edit, encode, snapshot } = await stored(1, 1)
      for (const version of upTo(11, 1)) {
        edit(version)
        await encode({ force: true, unmounted: [version < 11 ? 0 : 1] })
      }
      const before = await snapshot()
      await expectRejection(decodeFile(places, dir.path('f')), 'ERR_MANY_SETS')
      await outcomesOf(repairAll(places))
      expect(await snapshot()).toMatchObject(before)
    })

    test('does not take the earlier of those because the later has too few shards', async () => {
      const { dir, places, edit, encode } = await stored(2, 1)
      edit(1)
      await encode({ force: true, unmounted: [2] })
      edit(2)
      await encode({ force: true, unmounted: [0, 1] })
      const outcomes = await outcomesOf(decodeAll(places, dir.path('out')))
      expect(outcomes.map(({ error }) => error?.code)).toEqual(['ERR_MANY_SETS', 'ERR_MANY_SETS'])
    })

    test('with force stores the file anew, rather than keep a ruined set and clear the old one', async () => {
      const { stores, edit, encode, snapshot, expectVersion } = await stored(1, 1)
      edit(1)
      await encode({ force: true, unmounted: [0] })
      await encode()
      for (const [index, store] of stores.entries()) {
        const name = (await store.names()).find((each) => index === 1 || each !== 'f.00.shard')
        const shard = await store.get(name)
        await store.put(name, flipped(shard, shard.indexOf(bytesOf(3000, 2).subarray(0, 16))))
      }
      await encode({ force: true })
      await expectVersion(1)
      expect((await snapshot()).map(Object.keys)).toEqual([['f.00.shard'], ['f.01.shard']])
    })

    test('with fewer shards leaves no old one in the places that get none', async () => {
      const { edit, encode, snapshot } = await stored(1, 3)
      edit(1)
      await encode({ force: true, parityShards: 1 })
      expect((await snapshot()).map(Object.keys)).toEqual([['f.00.shard'], ['f.01.shard'], [], []])
    })

    test('is known for the newer after more versions than a label names', async () => {
      const { stores, edit, encode, expectVersion, first } = await stored(1, 1)
      for (const version of upTo(10)) {
        edit(version + 1)
        await encode({ force: true, unmounted: [0] })
      }
      await expectVersion(10)
      expect(recordsOf(await stores[1].get('f.01.shard'))[0]).toMatchObject({
        version: 1,
        description: { version: { first: first.id, number: 10, replaces: { length: 8 } } },
      })
    })
  })
}
