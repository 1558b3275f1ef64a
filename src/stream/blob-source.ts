import { checkBytes, demand } from '../options/check.js'
import { isBlob } from './input.js'
import type { ShardSource } from './types.js'

/** A shard file held in a Blob, a File or a Uint8Array. `name` defaults to a File's own. */
export function blobSource(shard: Blob | Uint8Array, name?: string): ShardSource {
  demand(isBlob(shard) || ArrayBuffer.isView(shard), 'shard', 'a Blob or a Uint8Array', shard)
  const size = isBlob(shard) ? shard.size : checkBytes('shard', shard).length
  return {
    name: name ?? (shard as Partial<File>).name ?? 'blob',
    size: async () => size,
    async read(into, offset) {
      const end = offset + into.length
      const bytes = isBlob(shard)
        ? new Uint8Array(await shard.slice(offset, end).arrayBuffer())
        : shard.subarray(offset, end)
      into.set(bytes)
      return bytes.length
    },
  }
}
