import { ArrayCodeError, type Codec, createCodec } from 'arraycodes'
import { encodeFile } from 'arraycodes/node'
import { createPool, type PoolStripe } from 'arraycodes/pool'
import { openShards, type ShardSet } from 'arraycodes/stream'

const codec: Codec = createCodec({ dataShards: 4, parityShards: 2 })
const pool = createPool({ ...codec.params, workers: 2 })

export const stripe: PoolStripe = pool.allocate(codec.rows)
export const parity: Promise<Uint8Array[]> = pool.encode(stripe.shards.slice(0, 4))
export const set: Promise<ShardSet> = openShards([])
export const isClosed = (error: unknown): boolean => error instanceof ArrayCodeError && error.code === 'ERR_CLOSED'

// @ts-expect-error: there is no such family
createCodec({ dataShards: 4, parityShards: 2, family: 'reed-solomon' })
// @ts-expect-error: a count is a number
createPool({ ...codec.params, workers: '2' })
// @ts-expect-error: a path is needed
encodeFile()
