// The public types of `arraycodes/packets`. docs/packets.md is their guide.
import type { Bytes } from '../core/base/basics/bytes.js'

export interface PacketRate {
  /** k: the payloads in a full group, from 1 to 64. */
  readonly dataPackets: number
  /** r: the parity datagrams of each group, from 0 to 64. A group survives the loss of any r datagrams. */
  readonly parityPackets: number
}

export interface PacketEncoderOptions extends PacketRate {
  /** No datagram has more bytes than this: 1,200 unless given, and at most 65,535. */
  readonly maxDatagram?: number
}

/** It keeps no array of the caller's, and each datagram that it returns has a buffer of its own. */
export interface PacketEncoder {
  /** The longest payload that `push` takes now. It changes only when a new rate comes into force. */
  readonly maxPayload: number
  /**
   * Returns the payload's datagram, followed by the r parity datagrams if it fills the group.
   * @throws `ERR_LIMIT` if the payload is longer than `maxPayload`. The group goes on.
   */
  push(payload: Uint8Array): Bytes[]
  /**
   * Closes a part-filled group and returns its parity datagrams, or none if the group is empty. There are r of them,
   * unless `parityPackets` asks for fewer. The rate stays.
   * @throws `ERR_OPTION` if `parityPackets` is not from 0 to this group's r. The group goes on.
   */
  flush(options?: { readonly parityPackets?: number }): Bytes[]
  /**
   * Sets the rate from the next group on, which is the present one if that is empty. A field that is left out stays
   * as it was last set.
   * @throws `ERR_OPTION` if `maxDatagram` is too small for the rate. Nothing has changed then.
   */
  setRate(rate: Partial<PacketRate>): void
}

export interface PacketDecoderOptions {
  /** Longer datagrams are rejected: 1,200 unless given. It must be at least the sender's. */
  readonly maxDatagram?: number
  /** How many of the latest groups can still be rebuilt: 64 unless given, and at most 65,536. */
  readonly maxGroups?: number
}

export interface PacketStats {
  /** Payloads handed over from their own datagrams. */
  received: number
  /** Payloads rebuilt and handed over. */
  recovered: number
  /** Payloads of forgotten groups that are known to have been sent, and have not been handed over. */
  lost: number
  /** Datagrams that were damaged, cut, too long, of another format or at odds with their group. */
  rejected: number
  /** Distinct good datagrams, data or parity, whether or not they were needed. */
  arrived: number
  /**
   * Datagrams that are known or estimated to have been sent, and have not arrived. It falls when one comes late.
   * The link's loss is `missing / (arrived + missing)`.
   */
  missing: number
}

/** It keeps no array of the caller's, and each payload that it returns has a buffer of its own. */
export interface PacketDecoder {
  /** A copy of the counts as they are now. */
  readonly stats: PacketStats
  /**
   * Returns the payloads that this datagram brings or lets the decoder rebuild. No bytes make it throw.
   * @throws `ERR_SHARD` if `datagram` is no `Uint8Array`.
   */
  push(datagram: Uint8Array): Bytes[]
}
