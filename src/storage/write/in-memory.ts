// Encodes an array into whole shard files, with no streams or waits.
import { type Bytes, range } from '../../core/internal.js'
import { forEachLabel } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { encodeAndHash } from '../format/xxh64.js'
import type { Steps } from '../read/in-memory.js'
import { copyInto } from '../runtime/parts.js'
import { errorWith } from '../stores/failure.js'
import type { EncodeJob } from './encode.js'

/** Where the system lends memory that it does not have, to ask for more would end in a kill and not in an error. */
const MAX_MEMORY = 2 ** 34

function newShardFiles(layout: Layout, length: number): Bytes[] {
  const { n, chunkSize } = layout
  const size = layout.shardSize(length)
  try {
    if (n * size <= MAX_MEMORY) return range(n).map(() => new Uint8Array(size))
  } catch (error) {
    if ((error as Error).name !== 'RangeError') throw error
  }
  const cause = `${length} bytes with a chunkSize of ${chunkSize} give ${n} shard files of ${size} bytes`
  throw errorWith('ERR_LIMIT', `${cause}, which is too much for memory; use a larger chunkSize, or encodeStream`)
}

/** Overwrites every byte of the files that are `given`, which must have the size of the shard files. */
export function* encodeWhole(
  { codec, layout }: EncodeJob,
  bytes: Uint8Array,
  given?: Uint8Array[],
): Steps<Uint8Array[]> {
  const { k, n, labelSize } = layout
  const { length } = bytes
  const files = given ?? newShardFiles(layout, length)
  for (let stripe = 0; stripe < layout.stripeCount(length); stripe++) {
    const start = stripe * layout.capacity
    const dataLength = layout.dataLengthOf(length, stripe)
    const chunkLength = layout.chunkLengthFor(dataLength)
    const at = stripe * layout.recordSize + labelSize
    const chunks = files.map((file) => file.subarray(at, at + chunkLength))
    const data = range(k).map((index) => {
      const part = bytes.subarray(start + index * chunkLength, start + (index + 1) * chunkLength)
      return part.length === chunkLength ? part : copyInto(chunks[index], [part]).fill(0, part.length)
    })
    const checksums = encodeAndHash(codec, data, chunks)
    forEachLabel({ layout, stripe, dataLength, checksums }, range(n), (label, index) => {
      files[index].set(label, at - labelSize)
      files[index].set(label, at + chunkLength)
    })
    yield { done: start + dataLength, total: length }
  }
  return files
}
