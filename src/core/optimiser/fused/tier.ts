// Takes a hot program from the kernels to fused code, and bounds what all fused code may cost.
import type { Bytes } from '../../base/basics/bytes.js'
import { now } from '../../base/basics/clock.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { warnOnce } from '../../base/basics/warn.js'
import { forced, isHot } from '../policy.js'
import type { Addressing } from '../programs/link.js'
import type { Program } from '../programs/program.js'
import * as tuning from '../tuning.js'
import { type Fused, fuse, instantiate, type Target } from './fuse.js'
import { Trial } from './trial.js'

const tiers = new WeakMap<Program, Tier[]>()
/** Each from the oldest to the newest. */
const inWork = new Set<Tier>()
const withCode = new Set<Tier>()
let codeBytes = 0
/** Fusings that have not paid for themselves yet. Each doubles what the next program must run to be fused. */
let debt = 0
/** Under a CSP, each attempt would be reported as a violation. */
let isRefused = false

function repay(): void {
  debt = Math.max(0, debt - 1)
}

function compile(bytes: Bytes): WebAssembly.Module {
  try {
    return new WebAssembly.Module(bytes)
  } catch (error) {
    // Only a host that forbids making wasm refuses valid bytes in this way.
    isRefused = /^(Compile|Eval)Error$/.test((error as Error).name) && WebAssembly.validate(bytes)
    throw error
  }
}

/** One program on one target: it counts, then fuses, then races the two. It holds no memory, so a stripe's can be freed. */
class Tier {
  positions = 0
  private work: ReturnType<typeof fuse> | undefined
  private fused: Fused | undefined
  private trial: Trial | undefined
  private isSettled = false
  private nextWork = 0
  private paidAt = 0

  constructor(
    private readonly program: Program,
    readonly target: Target,
  ) {}

  /** Gives false if these blocks are left to the kernels. Either way, `note` follows when they are done. */
  run(memory: WebAssembly.Memory, address: number, scratch: number, blocks: number): boolean {
    const { fused, trial } = this
    if (!fused) return false
    try {
      const routines = fused.routinesOn(memory)
      if (trial && !trial.begin()) return false
      fused.run(routines, address, scratch, blocks)
      return true
    } catch (error) {
      this.giveUp(error)
      return false
    }
  }

  note(memory: WebAssembly.Memory, blocks: number): void {
    this.positions += (blocks * this.target.symbolBytes) / VECTOR_BYTES
    if (this.fused && this.positions >= this.paidAt) {
      repay()
      this.paidAt = this.positions + tuning.REPAYING * tuning.HOT_POSITIONS
    }
    if (this.isSettled) return
    if (this.trial) this.judge(this.trial, blocks)
    else if (this.work || isHot(this.program, this.positions, debt)) this.workOn(memory)
  }

  /** Gives up its code. It may earn it again. */
  cool(): void {
    if (withCode.delete(this)) codeBytes -= this.fused?.codeBytes ?? 0
    inWork.delete(this)
    this.work = this.fused = this.trial = undefined
    this.isSettled = false
    this.positions = 0
  }

  private judge(trial: Trial, blocks: number): void {
    trial.end(blocks)
    if (!trial.verdict) return
    if (trial.verdict === 'slower') this.cool()
    this.trial = undefined
    this.isSettled = true
  }

  /** The kernels can do all that fused code does, so a failure costs this one job its speed and nothing more. */
  private giveUp(error: unknown): void {
    if (!isRefused) warnOnce('fusing failed, so a job runs more slowly than it could', error)
    this.cool()
    this.adopt(undefined)
  }

  private workOn(memory: WebAssembly.Memory): void {
    const start = now()
    if (start < this.nextWork) return
    if (!this.work) debt = Math.min(tuning.MOST_DEBT, debt + 1)
    this.work ??= fuse(this.program, this.target, compile)
    inWork.add(this)
    for (const old of inWork) if (inWork.size > tuning.MOST_IN_WORK) old.cool()
    try {
      do {
        const step = isRefused ? this.work.return(undefined) : this.work.next()
        if (step.done) this.adopt(step.value)
        // Engines compile a function at its first call.
        else if (step.value) instantiate(step.value, memory)(0, 0, 0, 0)
      } while (this.work && (forced.form || now() - start < tuning.PAUSE_MILLISECONDS))
    } catch (error) {
      this.giveUp(error)
    }
    // One call may come here many times, so at least as much real work lies between.
    this.nextWork = this.work ? 2 * now() - start : 0
  }

  private adopt(fused: Fused | undefined): void {
    inWork.delete(this)
    this.work = undefined
    this.isSettled = !fused || forced.form === 'fused'
    if (fused) {
      this.paidAt = this.positions + tuning.REPAYING * tuning.HOT_POSITIONS
      this.fused = fused
      this.trial = this.isSettled ? undefined : new Trial()
      withCode.add(this)
      codeBytes += fused.codeBytes
      for (const old of withCode) if (codeBytes > tuning.CODE_BYTES) old.cool()
    } else repay()
  }
}

export function tierOf(program: Program, { stride, symbolBytes }: Addressing, isShared: boolean): Tier {
  const known = tiers.get(program) ?? []
  for (const tier of known) {
    const { target } = tier
    if (target.stride === stride && target.symbolBytes === symbolBytes && target.isShared === isShared) return tier
  }
  if (known.length === tuning.TARGETS_KEPT)
    known
      .sort((a, b) => b.positions - a.positions)
      .pop()
      ?.cool()
  known.push(new Tier(program, { stride, symbolBytes, isShared }))
  tiers.set(program, known)
  return known[known.length - 1]
}
