// A rebuild cut into steps of bounded work, for callers that must yield to the event loop or obey a signal.

import { type Codec, range, VECTOR_BYTES } from '../../core/internal.js'

/** Vector XORs between two yields, unless one vector of each symbol takes more. */
const STEP_XORS = 2 ** 26

type Shards = readonly (Uint8Array | null | undefined)[]

/** How many bytes of each row a step covers, by a generous estimate of what any loss takes. */
function stepWidthOf({ rows, params: { dataShards: k, parityShards: r, p = 0 } }: Codec, stepXors: number): number {
  // For each lost shard: its syndrome, the LU method, and the inverse of a determinant.
  const xors = rows * r * (k + 4 * r + (r > 3 ? p / 2 : 0))
  return VECTOR_BYTES * Math.max(1, Math.floor(stepXors / xors))
}

/** Whether shards of this size are rebuilt soon enough in one call. */
export const isOneStep = (codec: Codec, size: number): boolean => size <= codec.rows * stepWidthOf(codec, STEP_XORS)

/** The same bytes of each symbol of a block are a short block themselves. */
function rebuildSlice(
  codec: Codec,
  block: Shards,
  only: readonly number[],
  into: readonly Uint8Array[],
  from: number,
  width: number,
): void {
  const { rows } = codec
  const symbolSize = into[0].length / rows
  const sliceOf = (shard: Uint8Array): Uint8Array => {
    const slice = new Uint8Array(rows * width)
    for (let row = 0, at = from; row < rows; row++, at += symbolSize) {
      slice.set(shard.subarray(at, at + width), row * width)
    }
    return slice
  }
  const slices = block.map((shard) => shard && sliceOf(shard))
  const rebuilt = codec.reconstruct(slices, { only })
  only.forEach((shard, index) => {
    const slice = rebuilt[shard] as Uint8Array
    for (const row of range(rows)) {
      into[index].set(slice.subarray(row * width, (row + 1) * width), row * symbolSize + from)
    }
  })
}

/**
 * Does what `codec.reconstruct(shards, { only, into })` does, and yields between steps. `only` is sorted, and names
 * lost shards alone. The arrays must have one length, which is not checked.
 */
export function* rebuildInSteps(
  codec: Codec,
  shards: Shards,
  only: readonly number[],
  into: readonly Uint8Array[],
  stepXors: number = STEP_XORS,
): Generator<void, void> {
  const { rows, params } = codec
  const width = stepWidthOf(codec, stepXors)
  const step = rows * params.symbolSize * Math.max(1, Math.floor(width / params.symbolSize))
  for (let offset = 0; offset < (into[0]?.length ?? 0); offset += step) {
    const parts = shards.map((shard) => shard?.subarray(offset, offset + step))
    const outputs = into.map((output) => output.subarray(offset, offset + step))
    const rowBytes = outputs[0].length / rows
    for (let from = 0; from < rowBytes; from += width) {
      if (offset + from > 0) yield
      if (rowBytes <= width) codec.reconstruct(parts, { only, into: outputs })
      else rebuildSlice(codec, parts, only, outputs, from, Math.min(width, rowBytes - from))
    }
  }
}
