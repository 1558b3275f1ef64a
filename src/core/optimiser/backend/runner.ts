// Runs programs on a machine. It keeps them, linked, in one stretch of its memory, and starts over when that is full.
import { isSharedBuffer } from '../../base/basics/bytes.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { runTransform } from '../../cauchy/run-transform.js'
import { FUSED_SCRATCH_BYTES } from '../fused/fuse.js'
import { tierOf } from '../fused/tier.js'
import { type Addressing, link, linkedBytes, type Tiling } from '../programs/link.js'
import type { Program } from '../programs/program.js'
import type { ProgramMachine } from './program-machine.js'
import { runLoop } from './run-loop.js'

/** V8 swaps in optimised code only between calls, so no call covers more than this of a shard (or one tile). */
const CALL_BYTES = 128 * 1024

/** Linked copies kept for one program: enough for some stripes in turn, each with a short last block. */
const LINKINGS_KEPT = 16

const sameAddressing = (a: Addressing, b: Addressing): boolean =>
  a.base === b.base &&
  a.stride === b.stride &&
  a.scratch === b.scratch &&
  a.symbolBytes === b.symbolBytes &&
  a.blocks === b.blocks

export class Runner {
  private loaded = new WeakMap<Program, { addressing: Addressing; address: number }[]>()
  private used = FUSED_SCRATCH_BYTES
  private readonly isShared: boolean

  /** The first part of the stretch is scratch memory for fused code. */
  constructor(
    readonly machine: ProgramMachine,
    private readonly start: number,
    private readonly capacity: number,
  ) {
    this.isShared = isSharedBuffer(machine.bytes.buffer)
  }

  fits(program: Program, tiling: Tiling): boolean {
    return FUSED_SCRATCH_BYTES + linkedBytes(program, tiling) <= this.capacity
  }

  /** Runs `blockCount` blocks from `offset`, and perhaps the rest of the last tile. The program must fit. */
  run(program: Program, addressing: Addressing, offset: number, blockCount: number): void {
    const { machine } = this
    const { blocks, base } = addressing
    const { loop, transform, rows } = program
    if (transform) {
      runTransform(machine, transform, addressing, base + offset, blockCount)
      return
    }
    const blockBytes = rows * addressing.symbolBytes
    if (loop) {
      for (let block = 0; block < blockCount; block++)
        runLoop(this, loop, rows / loop.base.rows, addressing, base + offset + block * blockBytes)
      return
    }
    const memory = machine.memory as WebAssembly.Memory
    const mayFuse = program.mayFuse && memory && addressing.symbolBytes % VECTOR_BYTES === 0
    const tier = mayFuse ? tierOf(program, addressing, this.isShared) : undefined
    const blocksPerCall = blocks * Math.ceil(CALL_BYTES / (blocks * blockBytes))
    for (let done = 0; done < blockCount; done += blocksPerCall) {
      const count = Math.min(blocksPerCall, blockCount - done)
      const at = offset + done * blockBytes
      if (!tier?.run(memory, base + at, this.start, count)) {
        machine.run(this.load(program, addressing), at, Math.ceil(count / blocks), blocks, blockBytes)
      }
      tier?.note(memory, count)
    }
  }

  private load(program: Program, addressing: Addressing): number {
    const copies = this.loaded.get(program)
    if (copies) for (const copy of copies) if (sameAddressing(copy.addressing, addressing)) return copy.address

    const bytes = linkedBytes(program, addressing)
    if (this.used + bytes > this.capacity) {
      this.loaded = new WeakMap()
      this.used = FUSED_SCRATCH_BYTES
    }
    const address = this.start + this.used
    this.used += bytes
    link(program, addressing, new Uint32Array(this.machine.bytes.buffer, address, bytes / 4))
    this.loaded.set(program, [{ addressing, address }, ...(this.loaded.get(program) ?? []).slice(0, LINKINGS_KEPT - 1)])
    return address
  }
}
