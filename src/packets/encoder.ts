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
  const r = checkInteger('parityPackets', parityPackets, 0, MAX_PACKETS)
  // A flush may close the group with any number of datagrams up to k + r, and each has its own rounding.
  const shardSizes = range(k + r, 1).map((n) => roundDown(maxDatagram - PARITY_EXTRA_BYTES, rowsOf(n)))
  const maxPayload = Math.min(...shardSizes) - SHARD_EXTRA_BYTES
  if (maxPayload > 0) return { k, r, maxPayload }
  const fault = `maxDatagram is ${maxDatagram}, which leaves no room for a payload at ${k}+${r}`
  throw new ArrayCodeError('ERR_OPTION', `${fault}; that rate needs at least ${PARITY_EXTRA_BYTES + rowsOf(k + r)}`)
}

/** A random start keeps this sender's groups apart from those of others, and of its own earlier runs. */
function firstGroupNumber(): number {
  try {
    return crypto.getRandomValues(new Int32Array(1))[0]
  } catch {
    // Some hosts have no `crypto`, and workerd refuses it while a module loads.
    return (Math.random() * 2 ** 32) | 0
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
  const { performance } = globalThis
  /** When the process began. Each run from a start-up snapshot has its own time, and so draws its own group numbers. */
  let run: number | null = null
  let group = 0
  let count = 0
  let longest = 0
  const frames: Frame[] = []

  function noticeNewRun(): void {
    if (run === performance?.timeOrigin) return
    run = performance?.timeOrigin
    group = firstGroupNumber()
    count = 0
  }

  function frameAt(index: number): Frame {
    frames[index] ??= new Frame(maxDatagram)
    return frames[index]
  }

  function addParity(datagrams: Bytes[], r: number): void {
    const size = roundUp(longest + SHARD_EXTRA_BYTES, rowsOf(count + r))
    const data = new Array<Bytes>(count)
    const parity = new Array<Bytes>(r)
    for (let index = 0; index < count; index++) data[index] = frames[index].paddedShard(size)
    for (let index = 0; index < r; index++) parity[index] = frameAt(count + index).shard(size)
    codecOf(count, r).encode(data, parity)
    for (let index = 0; index < r; index++) datagrams.push(frames[count + index].writeParity(group, index, count, r))
  }

  /** Adds r parity datagrams to `datagrams`, and starts the next group. */
  function closeGroup(datagrams: Bytes[], r: number): Bytes[] {
    if (r > 0) addParity(datagrams, r)
    group = (group + 1) | 0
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
      noticeNewRun()
      const datagrams = [frameAt(count).writeData(group, count, payload)]
      longest = Math.max(longest, length)
      return ++count < rate.k ? datagrams : closeGroup(datagrams, rate.r)
    },
    flush(options = {}) {
      checkKeys('options', options, ['parityPackets'])
      const { parityPackets = rate.r } = options
      checkInteger('parityPackets', parityPackets, 0, rate.r)
      return count === 0 ? [] : closeGroup([], parityPackets)
    },
    setRate(wanted) {
      checkKeys('rate', wanted, ['dataPackets', 'parityPackets'])
      const { dataPackets = nextRate.k, parityPackets = nextRate.r } = wanted
      nextRate = checkRate({ dataPackets, parityPackets }, maxDatagram)
      if (count === 0) rate = nextRate
    },
  }
}
