// One group at the receiver: the datagrams that have come, and the rebuilding of those that have not.
import type { Bytes } from '../core/base/basics/bytes.js'
import { markArrival } from './arrivals.js'
import { codecOf } from './code.js'
import { type Frame, SHARD_EXTRA_BYTES } from './frame.js'
import type { Sender } from './loss.js'
import type { PacketStats } from './types.js'

/** The stats that are counted as datagrams come. */
export type Counts = Omit<PacketStats, 'missing'>

/** What the groups of one decoder share. */
export interface Receiver {
  readonly stats: Counts
  takeFrame(): Frame
  giveBack(frame: Frame): void
}

/** A group is given only frames that passed their check, and gives each back when it has no more use for it. */
export class Group {
  /** By index: the payloads that were handed over. It is emptied once the group is complete. */
  readonly #data: (Frame | undefined)[] = []
  /** These all have the same m, r and length, which fit the data. */
  readonly #parity: Frame[] = []
  #longest = 0
  #isComplete = false
  /** How many payloads were handed over. */
  handedOver = 0
  /** How many payloads the group is known to have. */
  known = 0
  readonly arrivals = [0, 0, 0, 0]
  readonly #sender: Sender
  readonly #receiver: Receiver

  constructor(
    readonly number: number,
    sender: Sender,
    receiver: Receiver,
  ) {
    this.#sender = sender
    this.#receiver = receiver
  }

  has(index: number): boolean {
    return this.#isComplete ? index < this.known : this.#data[index] !== undefined
  }

  /** Returns the payloads that are new. */
  add(frame: Frame): Bytes[] {
    if (frame.isParity && !this.#isComplete && !(this.#fitsData(frame) && this.#fitsParity(frame))) {
      this.#receiver.stats.rejected++
      return this.#ignore(frame)
    }
    if (markArrival(this.arrivals, 0, frame)) {
      this.#receiver.stats.arrived++
      this.#sender.add(frame)
    }
    if (this.#isComplete) return this.#ignore(frame)
    return frame.isParity ? this.#addParity(frame) : this.#addData(frame)
  }

  /** Gives all frames back. */
  release(): void {
    while (this.#data.length > 0) {
      const frame = this.#data.pop()
      if (frame) this.#receiver.giveBack(frame)
    }
    this.#dropParity()
  }

  #ignore(frame: Frame): Bytes[] {
    this.#receiver.giveBack(frame)
    return []
  }

  #dropParity(): void {
    while (this.#parity.length > 0) this.#receiver.giveBack(this.#parity.pop() as Frame)
  }

  /** For parity that has proved not to belong to the data. The data is trusted, as it can be checked alone. */
  #rejectParity(): void {
    this.#receiver.stats.rejected += this.#parity.length
    this.#dropParity()
    this.known = this.#data.length
  }

  #fitsData(parity: Frame): boolean {
    return this.#data.length <= parity.dataCount && this.#longest + SHARD_EXTRA_BYTES <= parity.length
  }

  #fitsParity(frame: Frame): boolean {
    const first = this.#parity[0] ?? frame
    const hasSameCode = first.dataCount === frame.dataCount && first.parityCount === frame.parityCount
    return hasSameCode && first.length === frame.length
  }

  #handOver(frame: Frame): Bytes {
    this.#data[frame.index] = frame
    this.#longest = Math.max(this.#longest, frame.length)
    this.known = Math.max(this.known, this.#data.length)
    this.handedOver++
    return frame.copyPayload()
  }

  #addData(frame: Frame): Bytes[] {
    if (this.has(frame.index)) return this.#ignore(frame)
    const payloads = [this.#handOver(frame)]
    this.#receiver.stats.received++
    if (this.#parity.length > 0 && !this.#fitsData(this.#parity[0])) this.#rejectParity()
    return this.#finishIfEnough(payloads)
  }

  #addParity(frame: Frame): Bytes[] {
    for (const held of this.#parity) if (held.index === frame.index) return this.#ignore(frame)
    this.#parity.push(frame)
    this.known = frame.dataCount
    return this.#finishIfEnough([])
  }

  #finishIfEnough(payloads: Bytes[]): Bytes[] {
    if (this.#parity.length === 0 || this.handedOver + this.#parity.length < this.known) return payloads
    if (this.handedOver < this.known) this.#rebuild(payloads)
    this.#isComplete = this.handedOver === this.known
    if (this.#isComplete) this.release()
    else this.#rejectParity()
    return payloads
  }

  /** Adds to `payloads` each missing one that passes its check once it is rebuilt. */
  #rebuild(payloads: Bytes[]): void {
    const { dataCount: m, parityCount: r, length: size } = this.#parity[0]
    const shards = new Array<Bytes | null>(m + r).fill(null)
    const only: number[] = []
    for (let index = 0; index < m; index++) {
      const frame = this.#data[index]
      if (frame) shards[index] = frame.paddedShard(size)
      else only.push(index)
    }
    for (const frame of this.#parity) shards[m + frame.index] = frame.shard(size)
    const rebuilt = only.map(this.#receiver.takeFrame)
    codecOf(m, r).reconstruct(shards, { only, into: rebuilt.map((frame) => frame.shard(size)) })
    rebuilt.forEach((frame, at) => {
      if (frame.restoreData(this.number, only[at])) {
        payloads.push(this.#handOver(frame))
        this.#receiver.stats.recovered++
      } else this.#receiver.giveBack(frame)
    })
  }
}
