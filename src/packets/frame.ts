// The bytes of a datagram, as docs/packet-format.md fixes them.
import type { Bytes } from '../core/base/basics/bytes.js'
import { MAX_PACKETS, rowsOf } from './code.js'
import { xxh32 } from './xxh32.js'

const HEADER_BYTES = 8
const HASH_BYTES = 4
const LENGTH_BYTES = 2
/** m and r. */
const COUNT_BYTES = 2
/** What a parity datagram adds to its shard. */
export const PARITY_EXTRA_BYTES = HEADER_BYTES + COUNT_BYTES
/** What a shard adds to its payload, before any padding. */
export const SHARD_EXTRA_BYTES = HASH_BYTES + LENGTH_BYTES

export const DEFAULT_DATAGRAM = 1200
/** The shortest parity datagram. */
export const MIN_DATAGRAM = 18
export const MAX_DATAGRAM = 0xffff

// The first two bits of a header: version 1, and then the kind.
const DATA = 0b10
const PARITY = 0b11
/** The header's second word: the group number's last byte, and then the check, which is this part of the hash. */
const CHECK_WORD = 4
const CHECK_MASK = 0xffffff

/**
 * Room for one datagram, which is used again and again and never shown to a caller. A payload or a shard starts after
 * the header, so a datagram is checked, padded and coded in one place.
 */
export class Frame {
  readonly #bytes: Bytes
  readonly #view: DataView
  #lastShard: Bytes
  #hash = 0
  /** That of the payload in a data datagram, and of the shard in a parity datagram. */
  length = 0

  constructor(maxDatagram: number) {
    this.#bytes = new Uint8Array(maxDatagram)
    this.#view = new DataView(this.#bytes.buffer)
    this.#lastShard = this.#bytes.subarray(0, 0)
  }

  get isParity(): boolean {
    return this.#bytes[0] >> 6 === PARITY
  }

  get index(): number {
    return this.#bytes[0] & 63
  }

  /** Signed, since V8 then needs no box for it. */
  get group(): number {
    return this.#view.getInt32(1)
  }

  /** m, in a parity datagram. */
  get dataCount(): number {
    return this.#bytes[HEADER_BYTES + this.length]
  }

  /** r, in a parity datagram. */
  get parityCount(): number {
    return this.#bytes[HEADER_BYTES + this.length + 1]
  }

  /** Takes a copy of a datagram, and says whether it is whole and well formed. */
  load(datagram: Uint8Array): boolean {
    if (datagram.length < HEADER_BYTES || datagram.length > this.#bytes.length) return false
    this.#bytes.set(datagram)
    this.length = datagram.length - (this.isParity ? PARITY_EXTRA_BYTES : HEADER_BYTES)
    if (!this.#isWellFormed()) return false
    const check = this.#view.getInt32(CHECK_WORD) & CHECK_MASK
    return check === (this.#takeHash(datagram.length) & CHECK_MASK)
  }

  /** Makes this a data datagram, and returns a copy of it. */
  writeData(group: number, index: number, payload: Uint8Array): Bytes {
    this.#writeHeader(DATA, index, group)
    this.#bytes.set(payload, HEADER_BYTES)
    this.length = payload.length
    return this.#seal(HEADER_BYTES + this.length)
  }

  /** Makes a parity datagram of the shard that was coded here, and returns a copy of it. */
  writeParity(group: number, index: number, m: number, r: number): Bytes {
    this.#writeHeader(PARITY, index, group)
    this.#view.setUint16(HEADER_BYTES + this.#lastShard.length, (m << 8) | r)
    return this.#seal(PARITY_EXTRA_BYTES + this.#lastShard.length)
  }

  /** Makes a data datagram of the shard that was rebuilt here, and says whether it has the hash that the shard holds. */
  restoreData(group: number, index: number): boolean {
    const size = this.#lastShard.length
    this.#writeHeader(DATA, index, group)
    this.length = this.#view.getUint16(HEADER_BYTES + size - LENGTH_BYTES)
    const end = HEADER_BYTES + this.length
    return this.length + SHARD_EXTRA_BYTES <= size && this.#view.getInt32(end) === this.#takeHash(end)
  }

  copyPayload(): Bytes {
    return this.#bytes.slice(HEADER_BYTES, HEADER_BYTES + this.length)
  }

  /** The place of a shard of `size` bytes, with whatever it holds. */
  shard(size: number): Bytes {
    if (this.#lastShard.length !== size) this.#lastShard = this.#bytes.subarray(HEADER_BYTES, HEADER_BYTES + size)
    return this.#lastShard
  }

  /** The shard of a data datagram: its payload and hash, then zeros, then the payload's length. */
  paddedShard(size: number): Bytes {
    const hashAt = HEADER_BYTES + this.length
    const lengthAt = HEADER_BYTES + size - LENGTH_BYTES
    this.#view.setInt32(hashAt, this.#hash)
    this.#bytes.fill(0, hashAt + HASH_BYTES, lengthAt)
    this.#view.setUint16(lengthAt, this.length)
    return this.shard(size)
  }

  #writeHeader(kind: number, index: number, group: number): void {
    this.#bytes[0] = (kind << 6) | index
    this.#view.setInt32(1, group)
  }

  /** Of the first `end` bytes, in which it sets the check to zero. */
  #takeHash(end: number): number {
    this.#view.setInt32(CHECK_WORD, this.#bytes[CHECK_WORD] << 24)
    this.#hash = xxh32(this.#view, end)
    return this.#hash
  }

  #seal(end: number): Bytes {
    this.#view.setInt32(CHECK_WORD, (this.#bytes[CHECK_WORD] << 24) | (this.#takeHash(end) & CHECK_MASK))
    return this.#bytes.slice(0, end)
  }

  #isWellFormed(): boolean {
    if (!this.isParity) return this.#bytes[0] >> 6 === DATA
    const { index, dataCount: m, parityCount: r, length } = this
    const hasCode = m > 0 && m <= MAX_PACKETS && index < r && r <= MAX_PACKETS
    return length >= SHARD_EXTRA_BYTES && hasCode && length % rowsOf(m + r) === 0
  }
}
