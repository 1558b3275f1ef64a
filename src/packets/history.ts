// What a decoder still knows of the groups that it has forgotten: which datagrams arrived, and which payloads it
// handed over. That keeps a late copy from being counted or handed over again, and lets a late original through.
import type { Bytes } from '../core/base/basics/bytes.js'
import { markArrival } from './arrivals.js'
import type { Frame } from './frame.js'
import type { Counts, Group } from './group.js'
import type { Senders } from './loss.js'

/**
 * A record's first word is the number of payloads that its group is known to have, which is never 0. Two more have a
 * bit for each that was handed over, and the last four are the group's arrivals.
 */
const HANDED_OVER = 1
const ARRIVALS = 3
const RECORD_WORDS = 7
/** A page has the records of this many consecutive group numbers. One of over 1 KB would be much slower to allocate. */
const PAGE_GROUPS = 32
const PAGE_BITS = Math.log2(PAGE_GROUPS)
const MAX_PAGES = 512

const pageNumberOf = (group: number): number => group >> PAGE_BITS
const recordOf = (group: number): number => (group & (PAGE_GROUPS - 1)) * RECORD_WORDS

export class History {
  /** In the order in which they last gained a record. */
  readonly #pages = new Map<number, Int32Array>()
  #newestPage?: Int32Array
  readonly #stats: Counts
  readonly #senders: Senders

  constructor(stats: Counts, senders: Senders) {
    this.#stats = stats
    this.#senders = senders
  }

  has(group: number): boolean {
    return Boolean(this.#pages.get(pageNumberOf(group))?.[recordOf(group)])
  }

  record(group: Group): void {
    const page = this.#touchPage(pageNumberOf(group.number))
    const record = recordOf(group.number)
    // Even a group whose only datagram was rejected had a first payload.
    const known = Math.max(group.known, 1)
    page[record] = known
    for (let index = 0; index < known; index++)
      if (group.has(index)) page[record + HANDED_OVER + (index >> 5)] |= 1 << index
    for (let word = ARRIVALS; word < RECORD_WORDS; word++) page[record + word] = group.arrivals[word - ARRIVALS]
    this.#stats.lost += known - group.handedOver
  }

  /** Takes a datagram of a recorded group, and returns its payload if it has one that is new. */
  addLate(frame: Frame): Bytes[] {
    const { group, index, isParity } = frame
    const page = this.#pages.get(pageNumberOf(group)) as Int32Array
    const record = recordOf(group)
    if (markArrival(page, record + ARRIVALS, frame)) {
      this.#stats.arrived++
      this.#senders.of(group).add(frame)
    }
    const known = Math.max(page[record], isParity ? frame.dataCount : index + 1)
    this.#stats.lost += known - page[record]
    page[record] = known
    if (isParity || !markArrival(page, record + HANDED_OVER, frame)) return []
    this.#stats.lost--
    this.#stats.received++
    return [frame.copyPayload()]
  }

  #touchPage(number: number): Int32Array {
    const pages = this.#pages
    const page = pages.get(number) ?? new Int32Array(PAGE_GROUPS * RECORD_WORDS)
    if (page === this.#newestPage) return page
    pages.delete(number)
    if (pages.size === MAX_PAGES) pages.delete(pages.keys().next().value as number)
    pages.set(number, page)
    this.#newestPage = page
    return page
  }
}
