// Where a job's inputs come from and its outputs go, when they lie outside a machine's memory.
import type { Machine } from './machine.js'

/** Offsets count within a shard. */
export interface Shards {
  readonly size: number
  readonly symbolSize: number
  /** Copies `length` bytes of an input to `address`. Rows that the job does not read may be left out. */
  read(buffer: number, offset: number, length: number, machine: Machine, address: number): void
  /** Takes `length` bytes of an output from `address`. */
  write(buffer: number, offset: number, length: number, machine: Machine, address: number): void
}

/** Shards that are plain arrays, by buffer. Only those that the job reads or writes need be there. */
export class ArrayShards implements Shards {
  constructor(
    protected readonly arrays: readonly (Uint8Array | null | undefined)[],
    readonly size: number,
    readonly symbolSize: number,
  ) {}

  read(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    const array = this.arrays[buffer] as Uint8Array
    machine.bytes.set(length === array.length ? array : array.subarray(offset, offset + length), address)
  }

  write(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    ;(this.arrays[buffer] as Uint8Array).set(machine.bytes.subarray(address, address + length), offset)
  }
}
