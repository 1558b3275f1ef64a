// A source for a shard file that is in memory or in a Blob.

import { messageOf } from '../../basics/messages.js'
import { classOf } from '../../core/base/basics/text.js'
import { checkArgument, checkWhole, isArrayBuffer } from '../../core/base/options/check.js'
import type { ShardSource } from './contract.js'
import { expose, fileNameIn } from './custom.js'
import { fault } from './failure.js'
import type { Source } from './store.js'

export const isBlob = (value: unknown): value is Blob =>
  typeof (value as Blob | undefined)?.size === 'number' && typeof (value as Blob).arrayBuffer === 'function'

export const isStandardBlob = (value: unknown): boolean => ['Blob', 'File'].includes(classOf(value))

/** A File cannot be read once the file behind it has gone or changed. */
function throwBlobFault(cause: unknown): never {
  throw fault(messageOf(cause), { kind: (cause as Error)?.name === 'NotFoundError' ? 'absent' : 'unavailable' }, cause)
}

export function memorySource(shard: Blob | Uint8Array, name: string): Source {
  const size = isBlob(shard) ? shard.size : shard.length
  return {
    name,
    fileName: fileNameIn(name),
    isLocal: true,
    health: {},
    size: async () => size,
    async read(into, offset) {
      const end = Math.min(size, offset + into.length)
      if (end <= offset) return 0
      const bytes = isBlob(shard)
        ? new Uint8Array(await shard.slice(offset, end).arrayBuffer().catch(throwBlobFault))
        : shard.length >= end && shard.subarray(offset, end)
      // To give fewer bytes would pass the shard off as damaged.
      if (!bytes || bytes.length !== end - offset) throw fault('it changed while being read')
      into.set(bytes)
      return bytes.length
    },
  }
}

/** A shard file held in a Blob, a File, a Uint8Array or an ArrayBuffer. `name` defaults to a File's own. */
export function blobSource(shard: Blob | Uint8Array | ArrayBufferLike, name?: string): ShardSource {
  checkArgument(
    isBlob(shard) || ArrayBuffer.isView(shard) || isArrayBuffer(shard),
    'shard',
    'a Blob, a Uint8Array or an ArrayBuffer',
    shard,
  )
  return expose(
    memorySource(isBlob(shard) ? shard : checkWhole('shard', shard), name ?? (shard as Partial<File>).name ?? 'blob'),
  )
}
