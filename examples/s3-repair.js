// Keeps shards in an S3-compatible store, loses one, and rebuilds it from ranged reads of the others.
// It starts a store of its own on loopback. For a real one, change how `client` is made.
//
//   node examples/s3-repair.js
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { DeleteObjectCommand, GetObjectCommand, HeadObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { Upload } from '@aws-sdk/lib-storage'
import { encodeStream, openShards } from 'arraycodes/stream'
import S3rver from 's3rver'

const Bucket = 'shards'
const directory = await mkdtemp(join(tmpdir(), 'arraycodes-s3-'))
const store = new S3rver({
  address: '127.0.0.1',
  port: 0,
  directory,
  silent: true,
  configureBuckets: [{ name: Bucket }],
})
const client = new S3Client({
  endpoint: `http://127.0.0.1:${(await store.run()).port}`,
  region: 'us-east-1',
  credentials: { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' },
  defaultsMode: 'standard',
  forcePathStyle: true,
})

/** An object as a shard source: all it takes is its size and ranged reads. */
const objectSource = (Key) => ({
  name: Key,
  size: async (abortSignal) =>
    (await client.send(new HeadObjectCommand({ Bucket, Key }), { abortSignal })).ContentLength,
  async read(into, offset, abortSignal) {
    const Range = `bytes=${offset}-${offset + into.length - 1}`
    const { Body } = await client.send(new GetObjectCommand({ Bucket, Key, Range }), { abortSignal })
    const bytes = await Body.transformToByteArray()
    into.set(bytes)
    return bytes.length
  },
})

/** Lends `write` a stream for each key, and waits until the store has them all. */
async function writeObjects(keys, write) {
  const pipes = keys.map(() => new TransformStream())
  const uploads = keys.map((Key, i) => new Upload({ client, params: { Bucket, Key, Body: pipes[i].readable } }).done())
  const [result] = await Promise.all([write(pipes.map((pipe) => pipe.writable)), ...uploads])
  return result
}

try {
  const original = randomBytes(8 * 2 ** 20)
  const keys = [0, 1, 2, 3, 4, 5].map((index) => `backup.0${index}.shard`)
  // A request costs as much as many bytes, so take large symbols: a repair then reads a few long ranges.
  const code = { family: 'optimal-repair', dataShards: 4, parityShards: 2, symbolSize: 2 ** 15, chunkSize: 2 ** 20 }
  await writeObjects(keys, (outputs) => encodeStream(original, outputs, code))

  await client.send(new DeleteObjectCommand({ Bucket, Key: keys[1] }))
  const damaged = await openShards(keys.map(objectSource))
  const [lost] = damaged.missing
  const { bytesRead } = await writeObjects([keys[lost]], ([output]) => damaged.repair({ [lost]: output }))
  console.log(`Rebuilt ${keys[lost]} from ${bytesRead} bytes; Reed-Solomon would read ${4 * damaged.shardSize}.`)

  const repaired = await openShards(keys.map(objectSource))
  assert.equal((await repaired.verify()).status, 'intact')
  assert.ok(original.equals(await buffer(repaired.decode())))
  console.log('All six shards are intact, and give the original back.')
} finally {
  client.destroy()
  await store.close()
  await rm(directory, { recursive: true })
}
