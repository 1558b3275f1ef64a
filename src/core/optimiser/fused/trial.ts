/** How long the work of fusing may hold up one call, give or take a step. */
export const PAUSE_MILLISECONDS = 2

/** A heat lasts until each side has run for a time, and over several ticks of a coarse clock. */
const FIRST_HEAT = 1
const HEAT_TICKS = 4
const WINS_NEEDED = 2
/**
 * New code is slow until it has run for a while and the engine has then optimised it in the background. So after a
 * loss it gets a rest and another heat, each longer than the last.
 */
const HEAT_GROWTH = 1.3
const REST_PER_HEAT = 8
const LONGEST_HEAT = 50

class Side {
  milliseconds = 0
  ticks = 0
  blocks = 0

  constructor(private readonly heat: number) {}

  get progress(): number {
    return Math.min(this.milliseconds / this.heat, this.ticks / HEAT_TICKS)
  }
}

/** Races fused code against the kernels, on work that has to be done anyway. */
export class Trial {
  verdict: 'faster' | 'slower' | undefined
  private heat = FIRST_HEAT
  private fused = new Side(FIRST_HEAT)
  private kernels = new Side(FIRST_HEAT)
  private running: Side | undefined
  private start = 0
  private wins = 0
  private restEnd = 0

  /** Whether the next piece of work goes to the fused code. */
  begin(): boolean {
    this.start = performance.now()
    if (this.start < this.restEnd) this.running = undefined
    else this.running = this.fused.progress < this.kernels.progress ? this.fused : this.kernels
    return this.running === this.fused
  }

  end(blocks: number): void {
    const { running, fused, kernels } = this
    if (!running) return
    const now = performance.now()
    running.milliseconds += now - this.start
    running.ticks += now > this.start ? 1 : 0
    running.blocks += blocks
    if (fused.progress < 1 || kernels.progress < 1) return
    this.wins = fused.blocks / fused.milliseconds > kernels.blocks / kernels.milliseconds ? this.wins + 1 : 0
    if (this.wins === WINS_NEEDED) this.verdict = 'faster'
    if (this.wins === 0) {
      if (this.heat > LONGEST_HEAT) this.verdict = 'slower'
      this.restEnd = now + REST_PER_HEAT * this.heat
      this.heat *= HEAT_GROWTH
    }
    this.fused = new Side(this.heat)
    this.kernels = new Side(this.heat)
  }
}
