// The receiver's side: checks each datagram, and leads it to its group among the latest, or to the history.
import { checkBytes, checkInteger, checkKeys } from '../core/base/options/check.js'
import { DEFAULT_DATAGRAM, Frame, MAX_DATAGRAM, MIN_DATAGRAM } from './frame.js'
import { Group, type Receiver } from './group.js'
import { History } from './history.js'
import { Senders } from './loss.js'
import type { PacketDecoder, PacketDecoderOptions } from './types.js'

const DEFAULT_GROUPS = 64
const MAX_GROUPS = 2 ** 16

/**
 * Makes a decoder, which turns datagrams back into payloads, each once. It detects damage, but authenticates nothing.
 * @throws `ERR_OPTION` if an option is out of range.
 * @example
 * const decoder = createPacketDecoder()
 * socket.on('message', (datagram) => decoder.push(datagram).forEach(play))
 */
export function createPacketDecoder(options: PacketDecoderOptions = {}): PacketDecoder {
  checkKeys('options', options, ['maxDatagram', 'maxGroups'])
  const { maxDatagram = DEFAULT_DATAGRAM, maxGroups = DEFAULT_GROUPS } = options
  checkInteger('maxDatagram', maxDatagram, MIN_DATAGRAM, MAX_DATAGRAM)
  checkInteger('maxGroups', maxGroups, 1, MAX_GROUPS)

  const stats = { received: 0, recovered: 0, lost: 0, rejected: 0, arrived: 0 }
  const spareFrames: Frame[] = []
  const receiver: Receiver = {
    stats,
    takeFrame: () => spareFrames.pop() ?? new Frame(maxDatagram),
    giveBack: (frame) => spareFrames.push(frame),
  }
  const senders = new Senders()
  const history = new History(stats, senders)
  const groups = new Map<number, Group>()
  /** The same groups in a ring, by the arrival of their first datagrams. */
  const ring: Group[] = []
  let oldest = 0
  let newest: Group | undefined

  function forget(group: Group): void {
    history.record(group)
    group.release()
    groups.delete(group.number)
  }

  function open(number: number): Group {
    if (ring[oldest]) forget(ring[oldest])
    newest = new Group(number, senders.of(number), receiver)
    groups.set(number, newest)
    ring[oldest] = newest
    oldest = (oldest + 1) % maxGroups
    return newest
  }

  /** Nothing for a group that has been forgotten. */
  function groupOf(number: number): Group | undefined {
    if (newest?.number === number) return newest
    return groups.get(number) ?? (history.has(number) ? undefined : open(number))
  }

  return {
    get stats() {
      return { ...stats, missing: senders.missing }
    },
    push(datagram) {
      checkBytes('datagram', datagram)
      const frame = receiver.takeFrame()
      // Nothing in a datagram is believed before it has passed its check, so noise takes no group's place.
      const isSound = frame.load(datagram)
      const group = isSound && groupOf(frame.group)
      if (group) return group.add(frame)
      if (!isSound) stats.rejected++
      const payloads = isSound ? history.addLate(frame) : []
      receiver.giveBack(frame)
      return payloads
    },
  }
}
