// Where the arithmetic of one stripe takes long, a reader of shard files still hears its signal.
import { decodeShards, encodeShards } from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { bytesOf, expectSame } from '../support/shard-sets.js'

test('a rebuild of one stripe is cut into pieces, and stops between them', async () => {
  const data = bytesOf(2_000_000)
  const code = { family: 'evenodd', dataShards: 4, parityShards: 4, p: 4093, chunkSize: 2 ** 20 }
  const files = (await encodeShards(data, code)).map((file, index) => ([0, 1, 2, 5].includes(index) ? null : file))
  let turns = 0
  const ticker = setInterval(() => turns++, 0)
  expectSame(await decodeShards(files), data)
  clearInterval(ticker)
  expect(turns).toBeGreaterThan(1)

  const controller = new AbortController()
  const progress = []
  const decoding = decodeShards(files, { signal: controller.signal, onProgress: ({ done }) => progress.push(done) })
  setTimeout(() => controller.abort('stop'))
  await expect(decoding).rejects.toBe('stop')
  expect(progress).toEqual([])
})
