// Writes and reads labels, the checksummed headers on both sides of every chunk.
import utf8 from '@protobufjs/utf8'
import { ArrayCodeError, checkInteger, range } from '../../core/internal.js'
import { Layout, MAX_STRIPE_BYTES, readDescription } from './layout.js'
import { xxh64 } from './xxh64.js'

export const MAGIC = Uint8Array.of(0x89, 0x41, 0x43, 0x53, 0x48, 0x52, 0x44, 0x0a)
export const MAX_LABEL_SIZE = 8192
export const ID_SIZE = 16
const HEX_DIGITS = '0123456789abcdef'
const VERSION = 1
const CHECKSUM_SIZE = 8
/** Byte offsets of a label's fields; see docs/shard-format.md. */
const AT = { version: 8, size: 10, index: 12, count: 14, id: 16, stripe: 32, data: 40, chunk: 44, rows: 48, table: 52 }

/** What every shard says about one stripe. */
export interface StripeLabel {
  readonly layout: Layout
  readonly stripe: number
  readonly dataLength: number
  /** Of all n chunks, so that any one label can vouch for a chunk that was read or rebuilt. */
  readonly checksums: readonly bigint[]
}

export interface Label extends StripeLabel {
  readonly index: number
}

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

const checksumAt = (index: number): number => AT.table + CHECKSUM_SIZE * index

export const labelSizeFor = (count: number, text: string): number => checksumAt(count + 1) + utf8.length(text)

/** Where one label at a time is put together. */
const scratch = viewOf(new Uint8Array(MAX_LABEL_SIZE))

/** Shows `use` one stripe's label for each shard in `indices`. The bytes are only good until it returns. */
export function forEachLabel(
  { layout, stripe, dataLength, checksums }: StripeLabel,
  indices: readonly number[],
  use: (bytes: Uint8Array, position: number) => void,
): void {
  const bytes = new Uint8Array(scratch.buffer, 0, layout.labelSize)
  const sealed = bytes.subarray(0, -CHECKSUM_SIZE)
  bytes.set(MAGIC)
  scratch.setUint16(AT.version, VERSION, true)
  scratch.setUint16(AT.size, layout.labelSize, true)
  scratch.setUint16(AT.count, layout.n, true)
  for (const at of [0, 4, 8, 12]) scratch.setUint32(AT.id + at, Number.parseInt(layout.id.substr(2 * at, 8), 16))
  scratch.setBigUint64(AT.stripe, BigInt(stripe), true)
  scratch.setUint32(AT.data, dataLength, true)
  scratch.setUint32(AT.chunk, layout.chunkSize, true)
  scratch.setUint32(AT.rows, layout.rows, true)
  for (let i = 0; i < layout.n; i++) scratch.setBigUint64(checksumAt(i), checksums[i], true)
  utf8.write(layout.description.text, bytes, checksumAt(layout.n))
  indices.forEach((index, position) => {
    scratch.setUint16(AT.index, index, true)
    scratch.setBigUint64(sealed.length, xxh64(sealed), true)
    use(bytes, position)
  })
}

const checkField = (name: string, value: unknown, min: number, max: number): number =>
  checkInteger(`the label's ${name}`, value, min, max, 'ERR_FORMAT')

export function idAt(bytes: Uint8Array, at: number): string {
  let hex = ''
  for (let i = at; i < at + ID_SIZE; i++) hex += HEX_DIGITS[bytes[i] >> 4] + HEX_DIGITS[bytes[i] & 15]
  return hex
}

function parseLayout(bytes: Uint8Array, view: DataView): Layout {
  const size = checkField('size', bytes.length, checksumAt(1), MAX_LABEL_SIZE)
  const count = checkField('shard count', view.getUint16(AT.count, true), 2, 256)
  const description = readDescription(bytes.subarray(checksumAt(count), -CHECKSUM_SIZE))
  if (!description) throw new ArrayCodeError('ERR_FORMAT', 'the label does not describe a code')
  const k = checkField('dataShards', description.params.dataShards, 1, count - 1)
  checkField('parityShards', description.params.parityShards, count - k, count - k)
  const chunkSize = checkField('chunk size', view.getUint32(AT.chunk, true), 1, Math.floor(MAX_STRIPE_BYTES / count))
  const rows = checkField('row count', view.getUint32(AT.rows, true), 1, chunkSize)
  if (chunkSize % rows === 0) return new Layout(idAt(bytes, AT.id), description, rows, chunkSize, size)
  throw new ArrayCodeError('ERR_FORMAT', `the label's chunk size, ${chunkSize}, is no multiple of its ${rows} rows`)
}

function isSame(a: Uint8Array, b: Uint8Array, from: number, to: number): boolean {
  for (let at = from; at < to; at++) if (a[at] !== b[at]) return false
  return true
}

/** Whether two labels say the same of the same stripe of one set, whichever shards they are of. Neither is checked. */
export const saysSame = (a: Uint8Array, b: Uint8Array, { n }: Layout): boolean =>
  isSame(a, b, 0, AT.index) && isSame(a, b, AT.count, checksumAt(n))

/** The index that a label claims. It is not checked. */
export const claimedIndex = (bytes: Uint8Array): number => bytes[AT.index] + 256 * bytes[AT.index + 1]

/** The labels of a set mostly come one after the other, and comparing one is much quicker than parsing it. */
let latest: StripeLabel | undefined
const latestBytes = new Uint8Array(MAX_LABEL_SIZE)

const isOfLatestSet = (bytes: Uint8Array, { n, labelSize }: Layout): boolean =>
  bytes.length === labelSize &&
  isSame(bytes, latestBytes, AT.count, AT.stripe) &&
  isSame(bytes, latestBytes, AT.chunk, AT.table) &&
  isSame(bytes, latestBytes, checksumAt(n), labelSize - CHECKSUM_SIZE)

function parseStripe(bytes: Uint8Array, view: DataView): StripeLabel {
  const known = latest && isOfLatestSet(bytes, latest.layout) ? latest : undefined
  if (known && saysSame(bytes, latestBytes, known.layout)) return known
  const layout = known?.layout ?? parseLayout(bytes, view)
  const maxStripe = Math.floor(Number.MAX_SAFE_INTEGER / (layout.capacity + layout.recordSize)) - 1
  latest = {
    layout,
    stripe: checkField('stripe number', Number(view.getBigUint64(AT.stripe, true)), 0, maxStripe),
    dataLength: checkField('data length', view.getUint32(AT.data, true), 0, layout.capacity),
    checksums: range(layout.n).map((index) => view.getBigUint64(checksumAt(index), true)),
  }
  latestBytes.set(bytes)
  return latest
}

/**
 * Reads the label that `bytes` starts with. Gives `undefined` if there is none, or it is damaged. One that is whole but
 * cannot be accepted must not end a search, so its error goes to `onRefusal`.
 */
export function readLabel(bytes: Uint8Array, onRefusal?: (error: ArrayCodeError) => void): Label | undefined {
  if (bytes.length < AT.index || !isSame(bytes, MAGIC, 0, MAGIC.length)) return undefined
  const view = viewOf(bytes)
  const size = view.getUint16(AT.size, true)
  const end = size - CHECKSUM_SIZE
  if (end < AT.index || size > Math.min(bytes.length, MAX_LABEL_SIZE)) return undefined
  if (xxh64(bytes.subarray(0, end)) !== view.getBigUint64(end, true)) return undefined
  try {
    const version = view.getUint16(AT.version, true)
    if (version !== VERSION) {
      const message = `the shard has format version ${version}, but this release reads only version ${VERSION}`
      throw new ArrayCodeError('ERR_VERSION', `${message}; a later release of arraycodes may read it`)
    }
    const { layout, stripe, dataLength, checksums } = parseStripe(bytes.subarray(0, size), view)
    return {
      layout,
      stripe,
      dataLength,
      checksums,
      index: checkField('shard index', claimedIndex(bytes), 0, layout.n - 1),
    }
  } catch (error) {
    if (!(error instanceof ArrayCodeError)) throw error
    return void onRefusal?.(error)
  }
}

/** The label that `bytes` starts with, if it is whole and is of this set and stripe. */
export function labelOf(bytes: Uint8Array, layout: Layout, stripe: number): Label | undefined {
  const label = readLabel(bytes)
  return label?.stripe === stripe && layout.isSameSet(label.layout) ? label : undefined
}

/** What `readLabel` gives at each place in `bytes` where it gives anything. */
export function* labelsIn(bytes: Uint8Array, onRefusal?: (error: ArrayCodeError) => void): Generator<[number, Label]> {
  for (let at = bytes.indexOf(MAGIC[0]); at >= 0; at = bytes.indexOf(MAGIC[0], at + 1)) {
    const label = bytes[at + 1] === MAGIC[1] && readLabel(bytes.subarray(at), onRefusal)
    if (label) yield [at, label]
  }
}

/** Whether a label found at `offset` of a file belongs there. One that is part of the stored data does not. */
export function isInPlace({ layout, stripe, dataLength }: Label, offset: number): boolean {
  const within = offset - stripe * layout.recordSize
  return within === 0 || within === layout.labelSize + layout.chunkLengthFor(dataLength)
}

/** The length of the original, if this is a label of the last stripe. */
export const lengthFrom = ({ layout, stripe, dataLength }: StripeLabel): number | undefined =>
  dataLength < layout.capacity ? stripe * layout.capacity + dataLength : undefined

export const isSameStripe = (a: StripeLabel, b: StripeLabel): boolean =>
  a.dataLength === b.dataLength &&
  (a.checksums === b.checksums || a.checksums.every((sum, i) => sum === b.checksums[i]))
