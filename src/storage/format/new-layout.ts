// Chooses the layout of a new set: its family, its id, its description and its chunk size.

import { messageOf } from '../../basics/messages.js'
import { roundDown, roundUp } from '../../core/base/basics/numbers.js'
import { checkArgument, checkInteger } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { CodecOptions } from '../../core/base/options/types.js'
import { type Codec, fitsCauchy } from '../../core/internal.js'
import type { Attributes } from '../basics/attributes.js'
import { isMeta, writeDescription } from './description.js'
import { labelSizeFor, MAX_LABEL_SIZE, randomId } from './label.js'
import { MAX_STRIPE_BYTES, type Meta, type SetLayout, shardCount, type Version } from './layout.js'
import { byteLength } from './names.js'

export const MAX_NAME_LENGTH = 255
const MAX_META_BYTES = 1024
/** Past this size, system calls and requests cost so little that larger chunks are no faster. */
const LARGE_CHUNK_SIZE = 512 * 2 ** 10
const STREAM_CHUNK_SIZE = 256 * 2 ** 10
/** Two labels to a chunk of this many label sizes cost 0.8%. */
const LABELS_PER_CHUNK = 256
/** More stripes bear more scattered damage, so a file of known size is cut into this many where overhead allows. */
const WANTED_STRIPES = 64
/** A block that would make a stripe larger than this is cut short. */
const LARGE_STRIPE_BYTES = 128 * 2 ** 20
/** With more, the FFT of `cauchy` is faster than the codec's own default. */
const MOST_CYCLIC_PARITY = 8

export interface LayoutOptions {
  readonly name?: string
  readonly meta?: Meta
  readonly size?: number
  readonly chunkSize?: number
  readonly attributes?: Attributes
  readonly version?: Version
}

/** Shard files name their code, so their default can differ from that of raw shards, which is fixed for good. */
export function withDefaultFamily(options: CodecOptions): CodecOptions {
  const { dataShards: k, parityShards: r, family, p, shifts } = options
  const isOpen = family === undefined && p === undefined && shifts === undefined
  const hasManyParities = Number.isInteger(k) && Number.isInteger(r) && r > MOST_CYCLIC_PARITY
  return isOpen && hasManyParities && fitsCauchy(k, r) ? { ...options, family: 'cauchy' } : options
}

function defaultChunkSize({ params, rows }: Codec, labelSize: number, size: number | undefined): number {
  const least = LABELS_PER_CHUNK * labelSize
  const share = size === undefined ? STREAM_CHUNK_SIZE : size / params.dataShards / WANTED_STRIPES
  const wanted = Math.max(least, Math.min(LARGE_CHUNK_SIZE, share))
  const most = Math.max(roundUp(least, rows), roundDown(LARGE_STRIPE_BYTES / shardCount(params), rows))
  return Math.min(roundUp(wanted, rows * params.symbolSize), most)
}

/** A copy as JSON gives it back, so that the caller may go on to change its own. */
export function checkMeta(meta: unknown): Meta | undefined {
  if (meta === undefined || meta === null) return undefined
  let text = 'null'
  try {
    if (isMeta(meta)) text = JSON.stringify(meta) ?? text
  } catch (cause) {
    throw new ArrayCodeError('ERR_OPTION', `meta cannot be written as JSON: ${messageOf(cause)}`, { cause })
  }
  checkArgument(text.startsWith('{'), 'meta', 'a JSON object', meta)
  const length = byteLength(text)
  if (length <= MAX_META_BYTES) return JSON.parse(text)
  throw new ArrayCodeError('ERR_LIMIT', `meta has ${length} bytes as JSON, and may have ${MAX_META_BYTES}`)
}

/** The layout of a new set, with a fresh id. */
export function newLayout(
  codec: Codec,
  { name, meta, size, chunkSize, attributes, version }: LayoutOptions,
): SetLayout {
  const { params, rows } = codec
  const isName = name === undefined || (typeof name === 'string' && name.length <= MAX_NAME_LENGTH)
  checkArgument(isName, 'name', `a string of at most ${MAX_NAME_LENGTH} characters`, name)
  if (size !== undefined) checkInteger('size', size, 0)
  const description = writeDescription({ params, name: name ?? null, meta, attributes, version })
  const labelSize = labelSizeFor(shardCount(params), description)
  if (labelSize > MAX_LABEL_SIZE)
    throw new ArrayCodeError('ERR_LIMIT', `the name, meta and code need more than a label's ${MAX_LABEL_SIZE} bytes`)
  const limit = roundDown(MAX_STRIPE_BYTES / shardCount(params), rows)
  return {
    id: randomId(),
    description,
    params,
    name: name ?? null,
    meta,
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
