// The link's loss: how many datagrams each sender has sent, worked out from those that arrived.
//
// Indices show every loss inside a group, and parity shows where the group ends. Two things must be estimated: the size
// of a group that was lost whole, and the tail of one from which no parity came. That one may have lost its end, or may
// have been flushed short with no parity. A link knows nothing of groups, so it takes about as much from their tails
// as from their heads, where every loss shows. Such tails thus count only as far as other losses bear them out.
import type { Frame } from './frame.js'

/** A group number that is further than this from a sender's newest is of another sender, or of a new run. */
const MAX_GAP = 4096
const MAX_SENDERS = 32
/** At least so many of a sender's tallies are kept, so that a late datagram can correct them. */
const KEPT_TALLIES = 64
/** So many groups before a loss, and after it, show what sizes the sender uses. */
const LOOK_BACK = 32
const LOOK_AHEAD = 8
/** The share of its evidence that a group leaves to the next. */
const FADE = 0.85
/** Tails may exceed heads by so many datagrams while all groups have one size, since a short one is then no flush. */
const MAX_SLACK = 64
/** Without a limit, a link that once took only tails would hide them long afterwards. */
const MAX_DEBT = 128

/** What arrived of one group. A place counts the group's datagrams in the order of sending. */
class Tally {
  arrived = 0
  /** One past the last place that arrived. */
  end = 0
  /** m + r, or 0 until parity has told it. */
  told = 0
  /** The datagrams of this group, known or estimated once a later one has begun. */
  size = 0
  /** Those of all earlier groups. */
  before = 0
  /** A fading sum of the losses that are certain. */
  evidence = 0
  /** By how much the lost heads exceed the tails that were counted. */
  credit = 0

  constructor(
    readonly number: number,
    /** The first place that arrived. */
    public head: number,
  ) {}
}

const leastSize = (tally: Tally): number => tally.told || tally.end

/**
 * The likely size of a group that was lost in a run of at least `run` datagrams: the shorter that, the likelier are small
 * ones. The latest of the earlier groups count most. Sizes outside `least` and `most` are those of a former rate.
 */
function sizeOfLost(run: number, earlier: Tally[], least: number, most: number): number {
  let sum = 0
  let weights = 0
  for (const tally of earlier) {
    const size = Math.min(most, Math.max(least, tally.size))
    const weight = ((run - 0.5) / (run + 0.5)) ** size
    sum = FADE * sum + weight * size
    weights = FADE * weights + weight
  }
  return sum / weights
}

/** One run of one encoder. */
export class Sender {
  /** In the order of their numbers. */
  readonly #tallies: Tally[] = []
  /** From this tally on, the estimates are out of date. */
  #stale = 1
  #arrived = 0

  get newest(): Tally {
    return this.#tallies[this.#tallies.length - 1]
  }

  /** Each datagram must be given only once. */
  add(frame: Frame): void {
    const { group, isParity } = frame
    const tallies = this.#tallies
    const place = frame.index + (isParity ? frame.dataCount : 0)
    this.#arrived++
    let at = tallies.length
    while (at > 0 && ((tallies[at - 1].number - group) | 0) >= 0) at--
    // The oldest estimates are final, and have counted this datagram as sent.
    if (at === 0 && tallies[0]?.before) return
    if (at === tallies.length) tallies.push(new Tally(group, place))
    else if (tallies[at].number !== group) tallies.splice(at, 0, new Tally(group, place))
    const tally = tallies[at]
    tally.arrived++
    tally.head = Math.min(tally.head, place)
    tally.end = Math.max(tally.end, place + 1)
    if (isParity) tally.told = frame.dataCount + frame.parityCount
    this.#stale = Math.min(this.#stale, Math.max(1, at - LOOK_AHEAD))
    if (tallies.length < 2 * KEPT_TALLIES) return
    this.#update()
    tallies.splice(0, KEPT_TALLIES)
    this.#stale = KEPT_TALLIES
  }

  /** The tail of the newest group may still be on its way, and does not count. */
  get missing(): number {
    this.#update()
    return Math.max(0, Math.round(this.newest.before) + this.newest.end - this.#arrived)
  }

  #update(): void {
    while (this.#stale < this.#tallies.length) this.#estimate(this.#stale++)
  }

  /** Works out what was sent between the last arrival of one group and the first of the next, whose tally is `at`. */
  #estimate(at: number): void {
    const tallies = this.#tallies
    const last = tallies[at - 1]
    const next = tallies[at]
    const gap = ((next.number - last.number) | 0) - 1
    // The holes in the last group, the groups of the gap at its size, and the next one's head.
    const evidence = FADE * last.evidence + (gap + 1) * last.end - last.head - last.arrived + next.head
    const credit = last.credit + next.head
    let lost = 0
    last.size = last.told
    if (gap || !last.told) {
      const earlier = tallies.slice(Math.max(0, at - LOOK_BACK), at)
      const sizes = earlier.map(leastSize)
      // The rate may have changed, which the groups that follow will tell. One alone may not be over yet.
      const later = tallies.slice(Math.min(at, tallies.length - 2), at + LOOK_AHEAD).map(leastSize)
      const most = Math.max(...later)
      const usual = Math.min(most, Math.max(...sizes))
      const steadiness = sizes.filter((size) => size === usual).length / sizes.length
      const slack = MAX_SLACK * steadiness ** 2 * Math.min(1, evidence)
      last.size ||= last.end + Math.max(0, Math.min(usual - last.end, credit + slack))
      const run = last.size - last.end + gap + next.head
      lost = gap && gap * sizeOfLost(run, earlier, Math.min(leastSize(last), ...later), most)
    }
    next.evidence = evidence
    next.credit = Math.max(-MAX_DEBT, Math.min(evidence, credit + last.end - last.size))
    next.before = last.before + last.size + lost
  }
}

/** The latest senders of one decoder. */
export class Senders {
  /** The one that was last asked for comes first. */
  readonly #latest: Sender[] = []
  /** What is missing of the senders before those. */
  #earlier = 0

  get missing(): number {
    return this.#latest.reduce((sum, sender) => sum + sender.missing, this.#earlier)
  }

  /** A new sender must be given a datagram before anything else is asked. */
  of(group: number): Sender {
    const latest = this.#latest
    // Each sender adds to the chance that a new run is taken for a gap, so those long silent reach less far.
    const at = latest.findIndex(({ newest }, age) => Math.abs((group - newest.number) | 0) <= MAX_GAP / (age + 1))
    if (at !== 0) latest.unshift(at < 0 ? new Sender() : latest.splice(at, 1)[0])
    if (latest.length > MAX_SENDERS) this.#earlier += (latest.pop() as Sender).missing
    return latest[0]
  }
}
