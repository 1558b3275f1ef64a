// A source for a shard file that is in memory or in a Blob.

import { messageOf } from '../../basics/messages.js'
import { classOf } from '../../core/base/basics/text.js'
import { checkArgument, checkWhole, isArrayBuffer } from '../../core/base/options/check.js'
import { hostLacks } from '../basics/host.js'
import { expose } from './custom.js'
import { sourceError } from './failure.js'
import type { ShardSource, Source } from './types.js'

/** @throws `ERR_BACKEND` for one that cannot be read, such as jsdom's. */
export function isBlob(value: unknown): value is Blob {
  if (typeof (value as Blob | undefined)?.size !== 'number') return false
  if (typeof (value as Blob).arrayBuffer === 'function') return true
  if (isStandardBlob(value)) throw hostLacks('the method arrayBuffer of Blob')
  return false
}

export const isStandardBlob = (value: unknown): boolean => ['Blob', 'File'].includes(classOf(value))

/** A File cannot be read once the file behind it has gone or changed. */
function throwSourceError(cause: unknown): never {
  throw sourceError((cause as Error)?.name === 'NotFoundError' ? 'absent' : 'unavailable', messageOf(cause), cause)
}

export function memorySource(shard: Blob | Uint8Array, name: string): Source {
  const size = isBlob(shard) ? shard.size : shard.length
  return {
    name,
    isLocal: true,
    size: async () => size,
    async read(into, offset) {
      const end = Math.min(size, offset + into.length)
      if (end <= offset) return 0
      const bytes = isBlob(shard)
        ? new Uint8Array(await shard.slice(offset, end).arrayBuffer().catch(throwSourceError))
        : shard.length >= end && shard.subarray(offset, end)
      // To give fewer bytes would pass the shard off as damaged.
      if (!bytes || bytes.length !== end - offset) throw sourceError('unavailable', 'it changed while being read')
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
