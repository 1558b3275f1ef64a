import { decodeShards, encodeShards } from 'arraycodes/stream'

/** The shard files of a 4 + 2 code, as `[name, bytes]`. */
export async function shardsOf(name, bytes) {
  const shards = await encodeShards(Buffer.from(bytes), { dataShards: 4, parityShards: 2, name })
  return shards.map((shard, index) => [`${name}.0${index}.shard`, shard])
}

export function damaged([name, bytes]) {
  const copy = Buffer.from(bytes)
  copy[copy.length >> 1] ^= 1
  return [name, copy]
}

export const decoded = async (files) => Buffer.from(await decodeShards(files.map(([, bytes]) => bytes)))
