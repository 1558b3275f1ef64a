import { createCodec } from 'arraycodes'
import { openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { recordsOf } from '../../../support/format-model.js'
import {
  bytesOf,
  collector,
  encodeToBuffers,
  expectRejection,
  expectSame,
  flipped,
  open,
  repaired,
  watched,
} from '../../../support/shard-sets.js'
import { code, differing, SAMPLES, without } from '../../../support/stripes.js'

test.each(SAMPLES)(
  '$family k=$dataShards r=$parityShards: each shard is rebuilt from the planned bytes',
  async (options) => {
    const codec = createCodec(options)
    const chunkSize = codec.rows * codec.params.symbolSize
    const files = await encodeToBuffers(bytesOf(Math.round(2.5 * options.dataShards * chunkSize)), {
      ...options,
      chunkSize,
    })
    for (const [lost, file] of files.entries()) {
      const result = await repaired(await open(without(files, [lost])), [lost], { seekCost: 0 })
      expectSame(result.files[0], file)
      const planned = recordsOf(file).map(
        ({ chunk, copies }) =>
          codec.planRepair(lost, { shardSize: chunk.length, seekCost: 0 }).bytes + copies[0].length,
      )
      expect(result.bytesRead).toBe(planned.reduce((sum, bytes) => sum + bytes))
    }
  },
)

describe('optimal-repair', async () => {
  const options = code('optimal-repair', 4, 3, { symbolSize: 256, chunkSize: 100_000 })
  const data = bytesOf(1_500_000)
  const files = await encodeToBuffers(data, options)
  const { sources, reads } = watched(without(files, [1]))
  const { bytesRead: cleanBytes } = await repaired(await openShards(sources), [1], { seekCost: 0 })
  const { chunkOffset, chunk } = recordsOf(files[0])[1]
  const used = reads.find(({ offset }) => offset >= chunkOffset && offset < chunkOffset + chunk.length)
  const hurt = without(files, [1]).with(used.shard, flipped(files[used.shard], used.offset))

  test('a wrong byte among the partial reads makes just that stripe fall back to whole, checked chunks', async () => {
    const result = await repaired(await open(hurt), [1], { seekCost: 0 })
    expectSame(result.files[0], files[1])
    expect(cleanBytes / data.length).toBeLessThan(0.51)
    expect(Math.floor((result.bytesRead - cleanBytes) / chunk.length)).toBe(5)
  })

  test('if the stripe cannot bear that, the output is aborted', async () => {
    const output = collector()
    const set = await open(without(hurt, [5, 6]))
    await expectRejection(set.repair({ 1: output.stream }), 'ERR_TOO_FEW_SHARDS', 'stripe 1 has 3 good chunks')
    await expect.poll(() => output.state).toBe('aborted')
    expectSame(output.bytes(), files[1].subarray(0, output.bytes().length))
  })

  test('helpers that are missing or cut short are done without', async () => {
    const set = await open(without(files, [1, 6]).with(3, files[3].subarray(0, 150_000)))
    expectSame((await repaired(set, [1])).files[0], files[1])
    expect(differing((await repaired(set, [1, 3, 6])).files, [files[1], files[3], files[6]])).toEqual([])
  })
})
