// Every call that takes a signal fails with its reason, and refuses a polyfill's, which has none.
import { encodeFile } from 'arraycodes/node'
import { createPool } from 'arraycodes/pool'
import { blobSource, decodeShards, encodeShards, encodeStream, listSets, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { scratch } from '../support/disk.js'
import { bytesOf } from '../support/shard-sets.js'

const CODE = { dataShards: 1, parityShards: 1 }
const data = bytesOf(1000)
const files = await encodeShards(data, CODE)
const sources = files.map((file) => blobSource(file))
const set = await openShards(sources)

async function inPool(signal) {
  const pool = createPool({ ...CODE, workers: 1 })
  await pool.encode([data], { signal }).finally(pool.close)
}

describe.each(['before', 'during'])("an abort %s the call gives the signal's reason", (when) => {
  test.each(
    Object.entries({
      encodeShards: (signal) => encodeShards(data, { ...CODE, signal }),
      decodeShards: (signal) => decodeShards(files, { signal }),
      encodeStream: (signal) => encodeStream(data, [new WritableStream(), new WritableStream()], { ...CODE, signal }),
      encodeFile: (signal) => encodeFile(data, { ...CODE, name: 'a', directories: [scratch().path()], signal }),
      openShards: (signal) => openShards(sources, { signal }),
      listSets: (signal) => listSets(sources, { signal }),
      decode: (signal) => set.decode({ signal }).getReader().read(),
      verify: (signal) => set.verify({ signal }),
      'a pool': inPool,
    }),
  )('in %s', async (_, call) => {
    const controller = new AbortController()
    if (when === 'before') controller.abort('stop')
    const calling = call(controller.signal)
    controller.abort('stop')
    await expect(calling).rejects.toBe('stop')
    const polyfill = Object.assign(new EventTarget(), { aborted: false })
    await expect((async () => call(polyfill))()).rejects.toMatchObject({ code: 'ERR_OPTION' })
  })
})
