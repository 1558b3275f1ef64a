// Chooses the layout of a new set: its id, its description and its chunk size.
import type { Attributes } from '../../core/basics/attributes.js'
import { roundDown, roundUp } from '../../core/basics/numbers.js'
import type { Codec } from '../../core/codec/types.js'
import { checkArgument, checkInteger } from '../../core/options/check.js'
import { writeDescription } from './description.js'
import { labelSizeFor, randomId } from './label.js'
import { MAX_STRIPE_BYTES, type SetLayout, shardCount, type Version } from './layout.js'

export const MAX_NAME_LENGTH = 255
/** Past this size, system calls and requests cost so little that larger chunks are no faster. */
const LARGE_CHUNK_SIZE = 512 * 2 ** 10
const STREAM_CHUNK_SIZE = 256 * 2 ** 10
/** Two labels to a chunk of this many label sizes cost 0.8%. */
const LABELS_PER_CHUNK = 256
/** More stripes bear more scattered damage, so a file of known size is cut into this many where overhead allows. */
const WANTED_STRIPES = 64
/** A block that would make a stripe larger than this is cut short. */
const LARGE_STRIPE_BYTES = 128 * 2 ** 20

export interface LayoutOptions {
  readonly name?: string
  readonly size?: number
  readonly chunkSize?: number
  readonly attributes?: Attributes
  readonly version?: Version
}

function defaultChunkSize({ params, rows }: Codec, labelSize: number, size: number | undefined): number {
  const least = LABELS_PER_CHUNK * labelSize
  const share = size === undefined ? STREAM_CHUNK_SIZE : size / params.dataShards / WANTED_STRIPES
  const wanted = Math.max(least, Math.min(LARGE_CHUNK_SIZE, share))
  const most = Math.max(roundUp(least, rows), roundDown(LARGE_STRIPE_BYTES / shardCount(params), rows))
  return Math.min(roundUp(wanted, rows * params.symbolSize), most)
}

/** The layout of a new set, with a fresh id. */
export function newLayout(codec: Codec, { name, size, chunkSize, attributes, version }: LayoutOptions): SetLayout {
  const { params, rows } = codec
  const isName = name === undefined || (typeof name === 'string' && name.length <= MAX_NAME_LENGTH)
  checkArgument(isName, 'name', `a string of at most ${MAX_NAME_LENGTH} characters`, name)
  if (size !== undefined) checkInteger('size', size, 0)
  const description = writeDescription({ params, name: name ?? null, attributes, version })
  const labelSize = labelSizeFor(shardCount(params), description)
  const limit = roundDown(MAX_STRIPE_BYTES / shardCount(params), rows)
  return {
    id: randomId(),
    description,
    params,
    name: name ?? null,
    attributes,
    version,
    rows,
    labelSize,
    chunkSize:
      chunkSize === undefined
        ? Math.min(limit, defaultChunkSize(codec, labelSize, size))
        : roundUp(checkInteger('chunkSize', chunkSize, 1, limit), rows),
  }
}
