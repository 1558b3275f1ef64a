// What a decoder still knows of the groups that it has forgotten: which datagrams arrived, and which payloads it
// handed over. That keeps a late copy from being counted or handed over again, and lets a late original through.
import type { Bytes } from '../core/base/basics/bytes.js'
import { ARRIVAL_BYTES, markArrival } from './arrivals.js'
import { MAX_PACKETS } from './code.js'
import type { Frame } from './frame.js'
import type { Counts, Group } from './group.js'
import type { Senders } from './loss.js'

/** A record has the number of payloads that its group is known to have, which is never 0, and then a bit for each. */
const PAYLOAD_BYTES = 1 + MAX_PACKETS / 8
/** The group's arrivals follow. */
const RECORD_BYTES = PAYLOAD_BYTES + ARRIVAL_BYTES
/** A page has the records of this many consecutive group numbers. */
const PAGE_GROUPS = 64
const MAX_PAGES = 256

const pageNumberOf = (group: number): number => Math.floor(group / PAGE_GROUPS)
const recordOf = (group: number): number => (group & (PAGE_GROUPS - 1)) * RECORD_BYTES

export class History {
  /** In the order in which they last gained a record. */
  private readonly pages = new Map<number, Uint8Array>()
  private newestPage?: Uint8Array

  constructor(
    private readonly stats: Counts,
    private readonly senders: Senders,
  ) {}

  has(group: number): boolean {
    return Boolean(this.pages.get(pageNumberOf(group))?.[recordOf(group)])
  }

  record(group: Group): void {
    const page = this.touchPage(pageNumberOf(group.number))
    const record = recordOf(group.number)
    // Even a group whose only datagram was rejected had a first payload.
    const known = Math.max(group.known, 1)
    page[record] = known
    for (let index = 0; index < known; index++)
      if (group.has(index)) page[record + 1 + (index >> 3)] |= 1 << (index & 7)
    page.set(group.arrivals, record + PAYLOAD_BYTES)
    this.stats.lost += known - group.handedOver
  }

  /** Takes a datagram of a recorded group, and returns its payload if it has one that is new. */
  addLate(frame: Frame): Bytes[] {
    const { group, index, isParity } = frame
    const page = this.pages.get(pageNumberOf(group)) as Uint8Array
    const record = recordOf(group)
    if (markArrival(page, record + PAYLOAD_BYTES, frame)) {
      this.stats.arrived++
      this.senders.of(group).add(frame)
    }
    const known = Math.max(page[record], isParity ? frame.dataCount : index + 1)
    this.stats.lost += known - page[record]
    page[record] = known
    const at = record + 1 + (index >> 3)
    const bit = 1 << (index & 7)
    if (isParity || page[at] & bit) return []
    page[at] |= bit
    this.stats.lost--
    this.stats.received++
    return [frame.copyPayload()]
  }

  private touchPage(number: number): Uint8Array {
    const { pages } = this
    const page = pages.get(number) ?? new Uint8Array(PAGE_GROUPS * RECORD_BYTES)
    if (page === this.newestPage) return page
    pages.delete(number)
    if (pages.size === MAX_PAGES) pages.delete(pages.keys().next().value as number)
    pages.set(number, page)
    this.newestPage = page
    return page
  }
}
