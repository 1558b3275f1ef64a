// A source for a shard file that is in memory or in a Blob.
import { messageOf } from '../../basics/messages.js'
import { checkArgument, checkWhole, isArrayBuffer } from '../../core/internal.js'
import type { ShardSource } from './contract.js'
import { expose } from './custom.js'
import { fault } from './failure.js'
import { type SizedRead, Source } from './source.js'

export const isBlob = (value: unknown): value is Blob =>
  typeof (value as Blob | undefined)?.size === 'number' && typeof (value as Blob).arrayBuffer === 'function'

/** A File cannot be read once the file behind it has gone or changed. */
function throwBlobFault(cause: unknown): never {
  throw fault(messageOf(cause), { kind: (cause as Error)?.name === 'NotFoundError' ? 'absent' : 'unavailable' }, cause)
}

export class MemorySource extends Source {
  private readonly length: number

  constructor(
    private readonly shard: Blob | Uint8Array,
    name: string,
  ) {
    super(name)
    this.isLocal = true
    this.length = isBlob(shard) ? shard.size : shard.length
  }

  async start(): Promise<SizedRead> {
    return { count: 0, size: this.length }
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    const { shard } = this
    const end = Math.min(this.length, offset + into.length)
    if (end <= offset) return 0
    const bytes = isBlob(shard)
      ? new Uint8Array(await shard.slice(offset, end).arrayBuffer().catch(throwBlobFault))
      : shard.length >= end && shard.subarray(offset, end)
    // To give fewer bytes would pass the shard off as damaged.
    if (!bytes || bytes.length !== end - offset) throw fault('it changed while being read')
    into.set(bytes)
    return bytes.length
  }
}

/** A shard file held in a Blob, a File, a Uint8Array or an ArrayBuffer. `name` defaults to a File's own. */
export function blobSource(shard: Blob | Uint8Array | ArrayBufferLike, name?: string): ShardSource {
  const isShard = isBlob(shard) || ArrayBuffer.isView(shard) || isArrayBuffer(shard)
  checkArgument(isShard, 'shard', 'a Blob, a Uint8Array or an ArrayBuffer', shard)
  const content = isBlob(shard) ? shard : checkWhole('shard', shard)
  return expose(new MemorySource(content, name ?? (shard as Partial<File>).name ?? 'blob'))
}
