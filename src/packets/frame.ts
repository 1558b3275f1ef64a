// The bytes of a datagram, as docs/packet-format.md fixes them: a header, a body and a check.
import type { Bytes } from '../core/base/basics/bytes.js'
import { rowsOf } from './code.js'
import { xxh32 } from './xxh32.js'

const HEADER_BYTES = 8
const CHECK_BYTES = 4
const LENGTH_BYTES = 2
/** What a datagram adds to its body. */
export const FRAMING_BYTES = HEADER_BYTES + CHECK_BYTES
/** What a shard adds to its payload, before any padding. */
export const SHARD_EXTRA_BYTES = CHECK_BYTES + LENGTH_BYTES

export const DEFAULT_DATAGRAM = 1200
/** The shortest parity datagram. */
export const MIN_DATAGRAM = 20
export const MAX_DATAGRAM = 0xffff
/** Group numbers wrap here. */
export const GROUP_NUMBERS = 2 ** 40

// The first six bits of a header: version 1, and then the kind.
const DATA = 0b0001_00
const PARITY = 0b0001_01

/**
 * Room for one datagram, which is used again and again and never shown to a caller. A shard starts where the body does,
 * so a datagram is checked, padded and coded in one place.
 */
export class Frame {
  private readonly bytes: Bytes
  private readonly view: DataView
  private lastShard: Bytes
  /** The length of the payload in a data datagram, and of the shard in a parity datagram. */
  bodyLength = 0

  constructor(maxDatagram: number) {
    this.bytes = new Uint8Array(maxDatagram)
    this.view = new DataView(this.bytes.buffer)
    this.lastShard = this.bytes.subarray(0, 0)
  }

  get isParity(): boolean {
    return this.bytes[0] >> 2 === PARITY
  }

  get index(): number {
    return (this.view.getUint16(0) >> 4) & 63
  }

  /** m, in a parity datagram. */
  get dataCount(): number {
    return ((this.view.getUint16(1) >> 6) % 64) + 1
  }

  /** r, in a parity datagram. */
  get parityCount(): number {
    return (this.bytes[2] % 64) + 1
  }

  get group(): number {
    return this.bytes[3] * 2 ** 32 + this.view.getUint32(4)
  }

  /** Takes a copy of a datagram, and says whether it is whole and well formed. */
  load(datagram: Uint8Array): boolean {
    if (datagram.length < FRAMING_BYTES || datagram.length > this.bytes.length) return false
    this.bytes.set(datagram)
    this.bodyLength = datagram.length - FRAMING_BYTES
    return this.isWellFormed() && this.passesCheck()
  }

  /** Makes this a data datagram, and returns a copy of it. */
  writeData(group: number, index: number, payload: Uint8Array): Bytes {
    this.writeHeader(DATA, index, 0, group)
    this.bytes.set(payload, HEADER_BYTES)
    return this.seal(payload.length)
  }

  /** Makes a parity datagram of the shard that was coded here, and returns a copy of it. */
  writeParity(group: number, index: number, m: number, r: number): Bytes {
    this.writeHeader(PARITY, index, ((m - 1) << 6) | (r - 1), group)
    return this.seal(this.lastShard.length)
  }

  /** Makes a data datagram of the shard that was rebuilt here, and says whether it passes its check. */
  restoreData(group: number, index: number): boolean {
    const size = this.lastShard.length
    this.writeHeader(DATA, index, 0, group)
    this.bodyLength = this.view.getUint16(HEADER_BYTES + size - LENGTH_BYTES)
    return this.bodyLength + SHARD_EXTRA_BYTES <= size && this.passesCheck()
  }

  copyPayload(): Bytes {
    return this.bytes.slice(HEADER_BYTES, HEADER_BYTES + this.bodyLength)
  }

  /** The place of a shard of `size` bytes, with whatever it holds. */
  shard(size: number): Bytes {
    if (this.lastShard.length !== size) this.lastShard = this.bytes.subarray(HEADER_BYTES, HEADER_BYTES + size)
    return this.lastShard
  }

  /** The shard of a data datagram: its payload and check, then zeros, then the payload's length. */
  paddedShard(size: number): Bytes {
    const lengthAt = HEADER_BYTES + size - LENGTH_BYTES
    this.bytes.fill(0, FRAMING_BYTES + this.bodyLength, lengthAt)
    this.view.setUint16(lengthAt, this.bodyLength)
    return this.shard(size)
  }

  private writeHeader(kind: number, index: number, counts: number, group: number): void {
    this.view.setInt32(0, (kind << 26) | (index << 20) | (counts << 8) | Math.floor(group / 2 ** 32))
    this.view.setUint32(4, group >>> 0)
  }

  private seal(bodyLength: number): Bytes {
    const end = HEADER_BYTES + bodyLength
    this.bodyLength = bodyLength
    this.view.setInt32(end, xxh32(this.view, end))
    return this.bytes.slice(0, end + CHECK_BYTES)
  }

  private passesCheck(): boolean {
    const end = HEADER_BYTES + this.bodyLength
    return this.view.getInt32(end) === xxh32(this.view, end)
  }

  private isWellFormed(): boolean {
    if (!this.isParity) return this.bytes[0] >> 2 === DATA && (this.view.getUint16(1) & 0xfff) === 0
    const { index, dataCount, parityCount, bodyLength } = this
    return index < parityCount && bodyLength >= SHARD_EXTRA_BYTES && bodyLength % rowsOf(dataCount, parityCount) === 0
  }
}
