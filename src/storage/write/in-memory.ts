// Encodes an array into whole shard files, with no streams or waits.

import type { Bytes } from '../../core/base/basics/bytes.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { encodeAndHash } from '../format/codecs.js'
import { forEachLabel } from '../format/label.js'
import {
  chunkLengthFor,
  dataLengthOf,
  recordOffset,
  type SetLayout,
  shardCount,
  shardFileSize,
  stripeCapacity,
  stripeCount,
} from '../format/layout.js'
import type { Steps } from '../read/in-memory.js'
import type { EncodeJob } from './encode.js'

/** Where the system lends memory that it does not have, to ask for more would end in a kill and not in an error. */
const MAX_MEMORY = 2 ** 34

function newShardFiles(layout: SetLayout, length: number): Bytes[] {
  const size = shardFileSize(layout, length)
  const count = shardCount(layout.params)
  try {
    if (count * size <= MAX_MEMORY) return range(count).map(() => new Uint8Array(size))
  } catch (error) {
    if ((error as Error).name !== 'RangeError') throw error
  }
  const cause = `${length} bytes with a chunkSize of ${layout.chunkSize} give ${count} shard files of ${size} bytes`
  throw new ArrayCodeError(
    'ERR_LIMIT',
    `${cause}, which is too much for memory; use a larger chunkSize, or encodeStream`,
  )
}

/** Overwrites every byte of `files`, which must have the size of the shard files. */
export function* encodeWhole(
  { codec, layout }: EncodeJob,
  bytes: Uint8Array,
  files: Uint8Array[] = newShardFiles(layout, bytes.length),
): Steps<Uint8Array[]> {
  const { labelSize, params } = layout
  const { length } = bytes
  const indices = range(shardCount(params))
  for (let stripe = 0; stripe < stripeCount(layout, length); stripe++) {
    const start = stripe * stripeCapacity(layout)
    const dataLength = dataLengthOf(layout, length, stripe)
    const chunkLength = chunkLengthFor(layout, dataLength)
    const at = recordOffset(layout, stripe) + labelSize
    const chunks = files.map((file) => file.subarray(at, at + chunkLength))
    const data = range(params.dataShards).map((index) => {
      const part = bytes.subarray(start + index * chunkLength, start + (index + 1) * chunkLength)
      if (part.length === chunkLength) return part
      chunks[index].set(part)
      return chunks[index].fill(0, part.length)
    })
    const checksums = encodeAndHash(codec, data, chunks)
    forEachLabel({ layout, stripe, dataLength, checksums }, indices, (label, index) => {
      files[index].set(label, at - labelSize)
      files[index].set(label, at + chunkLength)
    })
    yield { done: start + dataLength, total: length }
  }
  return files
}
