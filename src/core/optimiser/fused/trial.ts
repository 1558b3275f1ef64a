// Races fused code against the kernels, on work that has to be done anyway.
import { now } from '../../base/basics/clock.js'

/** A round lasts until each side has run for a time, and over several ticks of a coarse clock. */
const FIRST_ROUND = 1
const ROUND_TICKS = 4
const WINS_NEEDED = 2
/**
 * New code is slow until it has run for a while and the engine has then optimised it in the background. So after a
 * loss it gets a wait and another round, each longer than the last.
 */
const ROUND_GROWTH = 1.3
const WAIT_PER_ROUND = 8
const LONGEST_ROUND = 50

class Side {
  milliseconds = 0
  ticks = 0
  blocks = 0

  constructor(private readonly round: number) {}

  get progress(): number {
    return Math.min(this.milliseconds / this.round, this.ticks / ROUND_TICKS)
  }
}

export class Trial {
  verdict: 'faster' | 'slower' | undefined
  private round = FIRST_ROUND
  private fused = new Side(FIRST_ROUND)
  private kernels = new Side(FIRST_ROUND)
  private running: Side | undefined
  private start = 0
  private wins = 0
  private waitEnd = 0

  /** Whether the next piece of work goes to the fused code. */
  begin(): boolean {
    this.start = now()
    if (this.start < this.waitEnd) this.running = undefined
    else this.running = this.fused.progress < this.kernels.progress ? this.fused : this.kernels
    return this.running === this.fused
  }

  end(blocks: number): void {
    const { running, fused, kernels } = this
    if (!running) return
    const end = now()
    running.milliseconds += end - this.start
    running.ticks += end > this.start ? 1 : 0
    running.blocks += blocks
    if (fused.progress < 1 || kernels.progress < 1) return
    this.wins = fused.blocks / fused.milliseconds > kernels.blocks / kernels.milliseconds ? this.wins + 1 : 0
    if (this.wins === WINS_NEEDED) this.verdict = 'faster'
    if (this.wins === 0) {
      if (this.round > LONGEST_ROUND) this.verdict = 'slower'
      this.waitEnd = end + WAIT_PER_ROUND * this.round
      this.round *= ROUND_GROWTH
    }
    this.fused = new Side(this.round)
    this.kernels = new Side(this.round)
  }
}
