// Keeps in registers the values that are needed soonest, and puts the others aside in scratch memory.
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { Assembler, type Place, SCRATCH, SHARDS } from './assembler.js'
import type { Order } from './order.js'
import { ZERO } from './program-sums.js'

/** x64 has 16, and V8 keeps one. */
const REGISTERS = 15
/** A longer function would not fit the processor's cache of decoded instructions, and would stall the compiler. */
export const XORS_PER_FUNCTION = 2500
const NEVER = 2 ** 30

export class Registers {
  private readonly assembler = new Assembler(REGISTERS, XORS_PER_FUNCTION)
  scratchBytes = 0
  private readonly held: number[] = new Array(REGISTERS).fill(ZERO)
  /** By value: the next XOR that reads it, and where it lies in memory, if it does. */
  private readonly nextUse: Int32Array
  private readonly places = new Map<number, Place>()
  private readonly freePlaces: Place[] = []
  /** By operand: the XOR that reads the same value next. */
  private readonly useAfter: Int32Array
  /** The register with the latest result, until something is known to come after that. */
  private unpinned: number | undefined
  private isLatestStored = false

  /** `offsetOf` says how far a slot of the buffers lies from the first. */
  constructor(
    private readonly order: Order,
    private readonly offsetOf: (slot: number) => number,
  ) {
    const { cells, operands } = order
    this.nextUse = new Int32Array(cells + operands.length / 2).fill(NEVER)
    this.useAfter = new Int32Array(operands.length)
    for (let at = operands.length - 1; at >= 0; at--) {
      if (operands[at] === ZERO) continue
      this.useAfter[at] = this.nextUse[operands[at]]
      this.nextUse[operands[at]] = at >> 1
    }
  }

  xor(index: number): void {
    const { cells, operands, homes } = this.order
    const reads = [2 * index, 2 * index + 1].filter((at) => operands[at] !== ZERO)
    const sources = reads.map((at) => this.fetch(operands[at], index))
    for (const at of reads) this.nextUse[operands[at]] = this.useAfter[at]
    for (const at of reads) if (this.nextUse[operands[at]] === NEVER) this.forget(operands[at])
    const after = sources.includes(this.unpinned as number) ? undefined : this.unpinned
    const target = this.vacate(index - 1)
    this.assembler.xor(target, sources, after)
    const value = cells + index
    this.held[target] = value
    this.unpinned = target
    this.isLatestStored = false
    const home = homes.get(value)
    if (home !== undefined) this.putAside(target, { pointer: SHARDS, offset: this.offsetOf(home) })
    if (this.nextUse[value] === NEVER) this.forget(value)
  }

  /** Ends a function, and gives its module. What the next one needs is put aside. */
  cut(step: number, isShared: boolean): Uint8Array<ArrayBuffer> {
    for (const [register, value] of this.held.entries()) if (value !== ZERO) this.release(register)
    this.held.fill(ZERO)
    this.unpinned = undefined
    return this.assembler.takeModule(step, isShared)
  }

  private placeOf(value: number): Place | undefined {
    return value < this.order.cells ? { pointer: SHARDS, offset: this.offsetOf(value) } : this.places.get(value)
  }

  private fetch(value: number, now: number): number {
    if (this.held.includes(value)) return this.held.indexOf(value)
    const register = this.vacate(now)
    this.assembler.load(register, this.placeOf(value) as Place)
    this.held[register] = value
    // Loads and stores keep their order.
    if (this.isLatestStored) this.unpinned = undefined
    return register
  }

  /** An empty register. To drop a value that is in memory anyway costs half as much as to put one aside. */
  private vacate(now: number): number {
    const { held, nextUse } = this
    if (held.includes(ZERO)) return held.indexOf(ZERO)
    const worth = held.map((value) => (nextUse[value] - now) * (this.placeOf(value) ? 2 : 1))
    const register = worth.indexOf(Math.max(...worth))
    this.release(register)
    return register
  }

  private release(register: number): void {
    if (!this.placeOf(this.held[register])) this.putAside(register, this.freePlaces.pop() ?? this.newPlace())
  }

  private newPlace(): Place {
    this.scratchBytes += VECTOR_BYTES
    return { pointer: SCRATCH, offset: this.scratchBytes - VECTOR_BYTES }
  }

  private putAside(register: number, place: Place): void {
    this.assembler.store(place, register)
    this.places.set(this.held[register], place)
    if (register === this.unpinned) this.isLatestStored = true
  }

  private forget(value: number): void {
    const place = this.places.get(value)
    if (this.places.delete(value) && place?.pointer === SCRATCH) this.freePlaces.push(place)
    if (this.held.includes(value)) this.held[this.held.indexOf(value)] = ZERO
  }
}
