import { ArrayCodeError, type Codec, createCodec } from 'arraycodes'
import { measure } from 'arraycodes/bench'
import { encodeFile } from 'arraycodes/node'
import { createPool, type PoolStripe } from 'arraycodes/pool'
import { decodeShards, encodeShards, openShards, type ShardSet } from 'arraycodes/stream'

const codec: Codec = createCodec({ dataShards: 4, parityShards: 2 })
const pool = createPool({ ...codec.params, workers: 2 })

export const stripe: PoolStripe = pool.allocate(codec.rows)
export const parity: Promise<Uint8Array[]> = pool.encode(stripe.shards.slice(0, 4))
export const set: Promise<ShardSet> = openShards([])
export const speed: Promise<number> = measure(codec.params).then(({ wasm, js }) => (wasm ?? js).encode.median)
export const isClosed = (error: unknown): boolean => error instanceof ArrayCodeError && error.code === 'ERR_CLOSED'

// What is fresh goes to the web's own functions without a cast.
export async function upload(bytes: ArrayBuffer): Promise<void> {
  const shards = codec.encodeBuffer(bytes)
  const files = await encodeShards(bytes, codec.params)
  const fresh = [
    ...shards,
    ...codec.encode(shards.slice(0, 4)),
    ...(await pool.encode(shards.slice(0, 4))),
    ...codec.reconstruct([null, ...shards.slice(1)]),
    codec.decodeBuffer(shards, bytes.byteLength),
    ...files,
    await decodeShards(files),
  ]
  for (const body of fresh) {
    await fetch(URL.createObjectURL(new Blob([body])), { method: 'PUT', body })
    await crypto.subtle.digest('SHA-256', body)
  }
}

export const reused = async (bytes: Uint8Array, into: Uint8Array[]): Promise<Uint8Array> =>
  decodeShards(await encodeShards(bytes, { ...codec.params, into }), { into: bytes })

// @ts-expect-error: there is no such family
createCodec({ dataShards: 4, parityShards: 2, family: 'reed-solomon' })
// @ts-expect-error: a count is a number
createPool({ ...codec.params, workers: '2' })
// @ts-expect-error: a path is needed
encodeFile()
