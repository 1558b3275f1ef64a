import { createHash, randomBytes } from 'node:crypto'
import { closeSync, createReadStream, openSync, statSync, writeSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { expect, test } from 'vitest'
import { scratch } from '../support/disk.js'
import { expectCheapRepair } from '../support/repair-traffic.js'
import { fuzzDamage, fuzzLabels } from '../support/shard-fuzz.js'

async function digestOf(path) {
  const hash = createHash('sha1')
  await pipeline(createReadStream(path, { highWaterMark: 2 ** 20 }), hash)
  return hash.digest('hex')
}

function writeAt(path, flags, texts) {
  const file = openSync(path, flags)
  for (const [offset, text] of texts) writeSync(file, text, offset)
  closeSync(file)
}

test('one shard of a 256 MiB file is repaired from at most 0.36 of its size', () =>
  expectCheapRepair(scratch({ f: randomBytes(256 * 2 ** 20) }), [0, 5, 9, 13]))

// With k = 1 the shards pass 4 GiB too. This takes about 13 GB of the temporary directory.
test('a file and shards past 4 GiB', async () => {
  const dir = scratch()
  const far = 2 ** 32 + 5_000_000
  writeAt(
    dir.path('f'),
    'w',
    [0, 2 ** 31 - 2, 2 ** 32 - 2, far].map((offset) => [offset, `at ${offset}`]),
  )
  expect(JSON.parse((await dir.run('encode f -k 1 -r 1 -o s --json')).stdout).length).toBe(statSync(dir.path('f')).size)
  const shard = dir.path('s/f.00.shard')
  const shardDigest = await digestOf(shard)
  const hurtAt = statSync(shard).size - 2000
  writeAt(shard, 'r+', [[hurtAt, 'damage']])

  const [damage] = JSON.parse((await dir.run('verify s --json')).stdout).shards[0].damage
  expect(damage.offset > 2 ** 32 && damage.offset <= hurtAt && hurtAt < damage.offset + damage.length).toBe(true)
  expect((await dir.run(`decode s -o - --offset ${far}`)).stdout).toBe(`at ${far}`)
  expect((await dir.run('repair s')).status).toBe(0)
  expect(await digestOf(shard)).toBe(shardDigest)
  dir.remove('s/f.00.shard')
  expect((await dir.run('decode s -o out')).status).toBe(0)
  expect(await digestOf(dir.path('out'))).toBe(await digestOf(dir.path('f')))
})

test('damaged shards give the right bytes or a clean error', () => fuzzDamage(20_000))

test('forged labels give the right bytes or a clean error', () => fuzzLabels(20_000))
