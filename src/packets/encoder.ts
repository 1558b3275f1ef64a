// The sender's side: frames each payload at once, and adds parity when a group is full or flushed.

import type { Bytes } from '../core/base/basics/bytes.js'
import { range, roundDown, roundUp } from '../core/base/basics/numbers.js'
import { checkBytes, checkInteger, checkKeys } from '../core/base/options/check.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import { codecOf, MAX_PACKETS, rowsOf } from './code.js'
import { DEFAULT_DATAGRAM, Frame, MAX_DATAGRAM, MIN_DATAGRAM, PARITY_EXTRA_BYTES, SHARD_EXTRA_BYTES } from './frame.js'
import type { PacketEncoder, PacketEncoderOptions, PacketRate } from './types.js'

interface CheckedRate {
  readonly k: number
  readonly r: number
  readonly maxPayload: number
}

function checkRate({ dataPackets, parityPackets }: PacketRate, maxDatagram: number): CheckedRate {
  const k = checkInteger('dataPackets', dataPackets, 1, MAX_PACKETS)
  const r = checkInteger('parityPackets', parityPackets, 1, MAX_PACKETS)
  // A flush may close the group at any length, and each length has its own rounding.
  const shardSizes = range(k, 1).map((m) => roundDown(maxDatagram - PARITY_EXTRA_BYTES, rowsOf(m, r)))
  const maxPayload = Math.min(...shardSizes) - SHARD_EXTRA_BYTES
  if (maxPayload > 0) return { k, r, maxPayload }
  const fault = `maxDatagram is ${maxDatagram}, which leaves no room for a payload at ${k}+${r}`
  throw new ArrayCodeError('ERR_OPTION', `${fault}; that rate needs at least ${PARITY_EXTRA_BYTES + rowsOf(k, r)}`)
}

/** A random start keeps this sender's groups apart from those of others, and of its own earlier runs. */
function firstGroupNumber(): number {
  try {
    return crypto.getRandomValues(new Uint32Array(1))[0]
  } catch {
    // Some hosts have no `crypto`, and workerd refuses it while a module loads.
    return (Math.random() * 2 ** 32) >>> 0
  }
}

/**
 * Makes an encoder, which turns payloads into datagrams. Any m of the m + r datagrams of a group give its m payloads.
 * @throws `ERR_OPTION` if an option is out of range, or `maxDatagram` is too small for the rate.
 * @example
 * const encoder = createPacketEncoder({ dataPackets: 10, parityPackets: 4 })
 * for (const datagram of encoder.push(payload)) socket.send(datagram)
 */
export function createPacketEncoder(options: PacketEncoderOptions): PacketEncoder {
  checkKeys('options', options, ['dataPackets', 'parityPackets', 'maxDatagram'])
  const { maxDatagram = DEFAULT_DATAGRAM } = options
  checkInteger('maxDatagram', maxDatagram, MIN_DATAGRAM, MAX_DATAGRAM)
  let rate = checkRate(options, maxDatagram)
  let nextRate = rate
  let group = firstGroupNumber()
  let count = 0
  let longest = 0
  const frames: Frame[] = []

  function frameAt(index: number): Frame {
    frames[index] ??= new Frame(maxDatagram)
    return frames[index]
  }

  /** Adds the group's parity to `datagrams`, and starts the next group. */
  function closeGroup(datagrams: Bytes[]): Bytes[] {
    const { r } = rate
    const size = roundUp(longest + SHARD_EXTRA_BYTES, rowsOf(count, r))
    const data = new Array<Bytes>(count)
    const parity = new Array<Bytes>(r)
    for (let index = 0; index < count; index++) data[index] = frames[index].paddedShard(size)
    for (let index = 0; index < r; index++) parity[index] = frameAt(count + index).shard(size)
    codecOf(count, r).encode(data, parity)
    for (let index = 0; index < r; index++) datagrams.push(frames[count + index].writeParity(group, index, count, r))
    group = (group + 1) >>> 0
    count = 0
    longest = 0
    rate = nextRate
    return datagrams
  }

  return {
    get maxPayload() {
      return rate.maxPayload
    },
    push(payload) {
      const { length } = checkBytes('payload', payload)
      if (length > rate.maxPayload) {
        const limit = `maxPayload is ${rate.maxPayload} at ${rate.k}+${rate.r} with a maxDatagram of ${maxDatagram}`
        throw new ArrayCodeError('ERR_LIMIT', `payload has ${length} bytes, but ${limit}`)
      }
      const datagrams = [frameAt(count).writeData(group, count, payload)]
      longest = Math.max(longest, length)
      return ++count < rate.k ? datagrams : closeGroup(datagrams)
    },
    flush: () => (count === 0 ? [] : closeGroup([])),
    setRate(wanted) {
      checkKeys('rate', wanted, ['dataPackets', 'parityPackets'])
      nextRate = checkRate(wanted, maxDatagram)
      if (count === 0) rate = nextRate
    },
  }
}
