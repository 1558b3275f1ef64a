// Writes and reads labels, the checksummed headers on both sides of every chunk.

import { range } from '../../core/base/basics/numbers.js'
import { checkInteger } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { readDescription } from './description.js'
import { chunkLengthFor, MAX_STRIPE_BYTES, recordOffset, type SetLayout, shardCount, stripeCapacity } from './layout.js'
import { utf8Length, writeUtf8 } from './utf8.js'
import { xxh64 } from './xxh64.js'

export const MAGIC = Uint8Array.of(0x89, 0x41, 0x43, 0x53, 0x48, 0x52, 0x44, 0x0a)
export const MAX_LABEL_SIZE = 8192
const VERSION = 1
const CHECKSUM_SIZE = 8
const ID_SIZE = 16
const HEX_DIGITS = '0123456789abcdef'

/** Byte offsets of a label's fields; see docs/shard-format.md. */
const AT = { version: 8, size: 10, index: 12, count: 14, id: 16, stripe: 32, data: 40, chunk: 44, rows: 48, table: 52 }

/** What every shard says about one stripe. */
export interface StripeLabel {
  readonly layout: SetLayout
  readonly stripe: number
  readonly dataLength: number
  /** Of all n chunks, so that any one label can vouch for a chunk that was read or rebuilt. */
  readonly checksums: readonly bigint[]
}

export interface Label extends StripeLabel {
  readonly index: number
}

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

const digitAt = (hex: string, at: number): number => (hex.charCodeAt(at) & 15) + 9 * (hex.charCodeAt(at) >> 6)

function toHex(bytes: Uint8Array): string {
  let hex = ''
  for (const byte of bytes) hex += HEX_DIGITS[byte >> 4] + HEX_DIGITS[byte & 15]
  return hex
}

/** Asking the system for random bytes takes longer than encoding a small object, so it is done for many ids at once. */
const IDS_PER_DRAW = 64
let unusedRandom = new Uint8Array(0)

export function randomId(): string {
  if (unusedRandom.length === 0) unusedRandom = crypto.getRandomValues(new Uint8Array(IDS_PER_DRAW * ID_SIZE))
  const id = toHex(unusedRandom.subarray(0, ID_SIZE))
  unusedRandom = unusedRandom.subarray(ID_SIZE)
  return id
}

/** Where one label at a time is put together. */
const scratch = new Uint8Array(MAX_LABEL_SIZE)
const scratchView = viewOf(scratch)

export const labelSizeFor = (count: number, description: string): number =>
  AT.table + CHECKSUM_SIZE * (count + 1) + utf8Length(description)

/** Writes the fields that all labels of the set share. */
function scratchFor(layout: SetLayout): Uint8Array {
  const count = shardCount(layout.params)
  scratch.set(MAGIC)
  scratchView.setUint16(AT.version, VERSION, true)
  scratchView.setUint16(AT.size, layout.labelSize, true)
  scratchView.setUint16(AT.count, count, true)
  for (let i = 0; i < ID_SIZE; i++) scratch[AT.id + i] = 16 * digitAt(layout.id, 2 * i) + digitAt(layout.id, 2 * i + 1)
  scratchView.setUint32(AT.chunk, layout.chunkSize, true)
  scratchView.setUint32(AT.rows, layout.rows, true)
  writeUtf8(layout.description, scratch.subarray(AT.table + CHECKSUM_SIZE * count))
  return scratch.subarray(0, layout.labelSize)
}

/** Shows `use` one stripe's label for each shard in `indices`. The bytes are only good until it returns. */
export function forEachLabel(
  label: StripeLabel,
  indices: readonly number[],
  use: (bytes: Uint8Array, position: number) => void,
): void {
  const bytes = scratchFor(label.layout)
  const sealed = bytes.subarray(0, -CHECKSUM_SIZE)
  scratchView.setBigUint64(AT.stripe, BigInt(label.stripe), true)
  scratchView.setUint32(AT.data, label.dataLength, true)
  for (const [i, sum] of label.checksums.entries()) scratchView.setBigUint64(AT.table + CHECKSUM_SIZE * i, sum, true)
  indices.forEach((index, position) => {
    scratchView.setUint16(AT.index, index, true)
    scratchView.setBigUint64(sealed.length, xxh64(sealed), true)
    use(bytes, position)
  })
}

/** The labels of one stripe for the shards in `indices`. */
export function writeLabels(label: StripeLabel, indices: readonly number[]): Uint8Array[] {
  const size = label.layout.labelSize
  const all = new Uint8Array(indices.length * size)
  forEachLabel(label, indices, (bytes, i) => all.set(bytes, i * size))
  return indices.map((_, i) => all.subarray(i * size, (i + 1) * size))
}

const templates = new WeakMap<SetLayout, Uint8Array>()

/** Labels mostly come a set at a time, and comparing one is much quicker than parsing it. */
let latest: { readonly layout: SetLayout; readonly label: Uint8Array; readonly checksums: bigint[] } | undefined
const latestBytes = new Uint8Array(MAX_LABEL_SIZE)

/** Any label of the set. */
function templateOf(layout: SetLayout): Uint8Array {
  if (layout === latest?.layout) return latest.label
  if (!templates.has(layout)) templates.set(layout, scratchFor(layout).slice())
  return templates.get(layout) as Uint8Array
}

const checkField = (name: string, value: unknown, min: number, max: number): number =>
  checkInteger(`the label's ${name}`, value, min, max, 'ERR_FORMAT')

const checksumsIn = (view: DataView, count: number): bigint[] =>
  range(count).map((i) => view.getBigUint64(AT.table + CHECKSUM_SIZE * i, true))

function parseLayout(bytes: Uint8Array): SetLayout {
  const view = viewOf(bytes)
  const size = checkField('size', bytes.length, AT.table + CHECKSUM_SIZE, MAX_LABEL_SIZE)
  const count = checkField('shard count', view.getUint16(AT.count, true), 2, 256)
  const described = readDescription(bytes.subarray(AT.table + CHECKSUM_SIZE * count, size - CHECKSUM_SIZE))
  const dataShards = checkField('dataShards', described.params.dataShards, 1, count - 1)
  checkField('parityShards', described.params.parityShards, count - dataShards, count - dataShards)
  const chunkSize = checkField('chunk size', view.getUint32(AT.chunk, true), 1, Math.floor(MAX_STRIPE_BYTES / count))
  const rows = checkField('row count', view.getUint32(AT.rows, true), 1, chunkSize)
  if (chunkSize % rows !== 0) {
    throw new ArrayCodeError('ERR_FORMAT', `the label's chunk size, ${chunkSize}, is no multiple of its ${rows} rows`)
  }
  const id = toHex(bytes.subarray(AT.id, AT.id + ID_SIZE))
  return Object.assign(described, { id, rows, chunkSize, labelSize: size })
}

function parseFields(bytes: Uint8Array, view: DataView): Label {
  if (!latest || !isOfSet(bytes, latest.layout)) {
    const layout = parseLayout(bytes)
    const checksums = checksumsIn(view, shardCount(layout.params))
    latest = { layout, label: latestBytes.subarray(0, bytes.length), checksums }
    latestBytes.set(bytes)
  }
  const { layout, checksums } = latest
  const count = checksums.length
  const maxStripe = Math.floor(Number.MAX_SAFE_INTEGER / (stripeCapacity(layout) + recordOffset(layout, 1))) - 1
  return {
    layout,
    index: checkField('shard index', view.getUint16(AT.index, true), 0, count - 1),
    stripe: checkField('stripe number', Number(view.getBigUint64(AT.stripe, true)), 0, maxStripe),
    dataLength: checkField('data length', view.getUint32(AT.data, true), 0, stripeCapacity(layout)),
    checksums: saysSame(bytes, latest.label, count) ? checksums : checksumsIn(view, count),
  }
}

/**
 * Reads the label that `bytes` starts with. Gives `undefined` if there is none, or it is damaged, and an error
 * (returned, since one bad label must not end a search) if it is whole but cannot be accepted.
 */
export function readLabel(bytes: Uint8Array): Label | ArrayCodeError | undefined {
  if (bytes.length < AT.index || MAGIC.some((byte, i) => bytes[i] !== byte)) return undefined
  const view = viewOf(bytes)
  const size = view.getUint16(AT.size, true)
  const end = size - CHECKSUM_SIZE
  if (end < AT.index || size > Math.min(bytes.length, MAX_LABEL_SIZE)) return undefined
  if (xxh64(bytes.subarray(0, end)) !== view.getBigUint64(end, true)) return undefined
  const version = view.getUint16(AT.version, true)
  if (version !== VERSION) {
    const message = `the shard has format version ${version}, but this release reads only version ${VERSION}`
    return new ArrayCodeError('ERR_VERSION', `${message}; a later release of arraycodes may read it`)
  }
  try {
    return parseFields(bytes.subarray(0, size), view)
  } catch (error) {
    if (error instanceof ArrayCodeError) return error
    throw error
  }
}

function isSame(a: Uint8Array, b: Uint8Array, from: number, to: number): boolean {
  for (let at = from; at < to; at++) if (a[at] !== b[at]) return false
  return true
}

/** Whether `bytes` start with the fields that all labels of this set share. */
function isOfSet(bytes: Uint8Array, layout: SetLayout): boolean {
  const template = templateOf(layout)
  return (
    bytes.length >= template.length &&
    isSame(bytes, template, 0, AT.index) &&
    isSame(bytes, template, AT.count, AT.stripe) &&
    isSame(bytes, template, AT.chunk, AT.table) &&
    isSame(bytes, template, AT.table + CHECKSUM_SIZE * shardCount(layout.params), template.length - CHECKSUM_SIZE)
  )
}

/** The index that `bytes` claim, if they start with a label that has the id and the size of `sample`. Unchecked. */
export function claimedIndex(bytes: Uint8Array, sample: Uint8Array): number | undefined {
  const isAlike = isSame(bytes, sample, 0, AT.index) && isSame(bytes, sample, AT.index + 1, AT.data)
  return isAlike ? bytes[AT.index] : undefined
}

/** For a layout whose description is not known: whether the other is of the same set, and has its bytes in the same places. */
const isLaidOutAs = (a: SetLayout, b: SetLayout): boolean =>
  a.id === b.id &&
  a.chunkSize === b.chunkSize &&
  a.rows === b.rows &&
  a.labelSize === b.labelSize &&
  a.params.dataShards === b.params.dataShards &&
  a.params.parityShards === b.params.parityShards

/** The label that `bytes` starts with, if it is whole and is of this set and stripe. */
export function labelOf(bytes: Uint8Array, layout: SetLayout, stripe: number): Label | undefined {
  if (layout.description === '') {
    const label = readLabel(bytes)
    return label && 'layout' in label && label.stripe === stripe && isLaidOutAs(layout, label.layout)
      ? label
      : undefined
  }
  if (!isOfSet(bytes, layout)) return undefined
  const count = shardCount(layout.params)
  const end = layout.labelSize - CHECKSUM_SIZE
  const view = viewOf(bytes)
  const index = view.getUint16(AT.index, true)
  const dataLength = view.getUint32(AT.data, true)
  if (view.getBigUint64(AT.stripe, true) !== BigInt(stripe) || index >= count || dataLength > stripeCapacity(layout))
    return undefined
  if (xxh64(bytes.subarray(0, end)) !== view.getBigUint64(end, true)) return undefined
  return { layout, index, stripe, dataLength, checksums: checksumsIn(view, count) }
}

/** What `readLabel` gives at each place in `bytes` where it gives anything. */
export function* labelsIn(bytes: Uint8Array): Generator<[at: number, label: Label | ArrayCodeError]> {
  for (let at = bytes.indexOf(MAGIC[0]); at >= 0; at = bytes.indexOf(MAGIC[0], at + 1)) {
    const label = bytes[at + 1] === MAGIC[1] ? readLabel(bytes.subarray(at)) : undefined
    if (label) yield [at, label]
  }
}

/** Whether a label found at `offset` of a file belongs there. One that is part of the stored data does not. */
export function isInPlace(label: Label, offset: number): boolean {
  const { layout } = label
  const within = offset - recordOffset(layout, label.stripe)
  return within === 0 || within === layout.labelSize + chunkLengthFor(layout, label.dataLength)
}

/** The length of the original, if this is a label of the last stripe. */
export function lengthFrom(label: StripeLabel): number | undefined {
  const capacity = stripeCapacity(label.layout)
  return label.dataLength < capacity ? label.stripe * capacity + label.dataLength : undefined
}

/** Whether two labels of one set, of `count` shards, say the same of the same stripe. Neither is checked. */
export const saysSame = (a: Uint8Array, b: Uint8Array, count: number): boolean =>
  isSame(a, b, AT.count, AT.table + CHECKSUM_SIZE * count)

export const isSameStripe = (a: StripeLabel, b: StripeLabel): boolean =>
  a.dataLength === b.dataLength &&
  (a.checksums === b.checksums || a.checksums.every((sum, i) => sum === b.checksums[i]))
