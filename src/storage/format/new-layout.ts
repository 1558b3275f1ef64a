// Chooses the layout of a new set: its family, its id, its description and its chunk size.
import utf8 from '@protobufjs/utf8'
import { messageOf } from '../../basics/messages.js'
import {
  ArrayCodeError,
  type Codec,
  type CodecOptions,
  checkArgument,
  checkInteger,
  fitsCauchy,
  MAX_PARITY_SHARDS,
  roundDown,
  roundUp,
} from '../../core/internal.js'
import { ID_SIZE, idAt, labelSizeFor, MAX_LABEL_SIZE } from './label.js'
import { type Description, isMeta, Layout, MAX_STRIPE_BYTES, writeDescription } from './layout.js'
import { fits } from './names.js'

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

export interface LayoutOptions extends Pick<Description, 'meta' | 'attributes' | 'version'> {
  readonly name?: string
  readonly size?: number
  readonly chunkSize?: number
}

/** Shard files name their code, so their default can differ from that of raw shards, which is fixed for good. */
export function withDefaultFamily(options: CodecOptions): CodecOptions {
  const { dataShards: k, parityShards: r, family, p, shifts } = options
  if (family !== undefined || p !== undefined || shifts !== undefined) return options
  if (!Number.isInteger(k) || !Number.isInteger(r) || r <= MOST_CYCLIC_PARITY) return options
  // Past the limit of blaum-roth, it is the limit of cauchy that an error should name.
  return fitsCauchy(k, r) || r > MAX_PARITY_SHARDS ? { ...options, family: 'cauchy' } : options
}

/** Asking the system for random bytes takes longer than encoding a small object, so it is done for many ids at once. */
const IDS_PER_DRAW = 64
let unusedRandom = new Uint8Array(0)

function randomId(): string {
  if (unusedRandom.length === 0) unusedRandom = crypto.getRandomValues(new Uint8Array(IDS_PER_DRAW * ID_SIZE))
  const id = idAt(unusedRandom, 0)
  unusedRandom = unusedRandom.subarray(ID_SIZE)
  return id
}

function defaultChunkSize({ params, rows }: Codec, labelSize: number, size: number | undefined): number {
  const { dataShards: k, parityShards: r, symbolSize } = params
  const least = LABELS_PER_CHUNK * labelSize
  const share = size === undefined ? STREAM_CHUNK_SIZE : size / k / WANTED_STRIPES
  const wanted = Math.max(least, Math.min(LARGE_CHUNK_SIZE, share))
  const most = Math.max(roundUp(least, rows), roundDown(LARGE_STRIPE_BYTES / (k + r), rows))
  return Math.min(roundUp(wanted, rows * symbolSize), most)
}

/** A copy as JSON gives it back, so that the caller may go on to change its own. */
export function checkMeta(meta: unknown): Description['meta'] {
  if (meta === undefined || meta === null) return undefined
  let text = 'null'
  try {
    if (isMeta(meta)) text = JSON.stringify(meta) ?? text
  } catch (cause) {
    throw new ArrayCodeError('ERR_OPTION', `meta cannot be written as JSON: ${messageOf(cause)}`, { cause })
  }
  checkArgument(text.startsWith('{'), 'meta', 'a JSON object', meta)
  if (fits(text, MAX_META_BYTES)) return JSON.parse(text)
  throw new ArrayCodeError('ERR_LIMIT', `meta has ${utf8.length(text)} bytes as JSON, and may have ${MAX_META_BYTES}`)
}

/** The layout of a new set, with a fresh id. */
export function newLayout(codec: Codec, { name, meta, size, chunkSize, attributes, version }: LayoutOptions): Layout {
  const { params, rows } = codec
  const count = params.dataShards + params.parityShards
  const isName = name === undefined || (typeof name === 'string' && name.length <= MAX_NAME_LENGTH)
  checkArgument(isName, 'name', `a string of at most ${MAX_NAME_LENGTH} characters`, name)
  if (size !== undefined) checkInteger('size', size, 0)
  const description = writeDescription({ params, name: name ?? null, meta, attributes, version })
  const labelSize = labelSizeFor(count, description.text)
  if (labelSize > MAX_LABEL_SIZE)
    throw new ArrayCodeError('ERR_LIMIT', `the name, meta and code need more than a label's ${MAX_LABEL_SIZE} bytes`)
  const limit = roundDown(MAX_STRIPE_BYTES / count, rows)
  if (chunkSize !== undefined) checkInteger('chunkSize', chunkSize, 1, limit)
  const chosen = roundUp(chunkSize ?? Math.min(limit, defaultChunkSize(codec, labelSize, size)), rows)
  return new Layout(randomId(), description, rows, chosen, labelSize)
}
