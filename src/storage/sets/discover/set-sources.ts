import { type Changes, idleTimer, type Timer } from '../../../core/basics/time.js'
import type { SkippedSource } from '../../../core/options/errors.js'
import type { Label } from '../../format/label.js'
import type { Framing } from '../../format/layout.js'
import type { Failure } from '../../stores/failure.js'
import type { Reading } from '../read-context.js'
import { skippedFor, skippedStray } from '../reports.js'
import { type Candidate, isListable, isOutstanding, type Survey } from './discovery.js'
import { adoptDisplaced, type Group, labelsSeen, type Member, missingFrom } from './grouping.js'
import { isNameless, ofSet, type Probe, recognise, searchMiddle } from './probe.js'

/** How long a source that lagged or failed is tried last. It doubles each time that happens again. */
const FIRST_PENALTY = 5000
const LONGEST_PENALTY = 60_000
/** How long a set that nobody uses still waits for its slow sources, and so keeps the process alive. */
const IDLE_PATIENCE = 5000

/** Who holds the shards of one set, who might, and who has been trouble. It lasts as long as the set is open. */
export class Roster implements Group {
  readonly framing: Framing
  readonly members: Member[]
  /** When a source has answered, or has got into trouble. */
  readonly changes: Changes
  private readonly known: Label
  private users = 0
  private idle: Timer | undefined

  constructor(
    group: Group,
    readonly survey: Survey,
  ) {
    this.framing = group.framing
    this.members = group.members
    this.changes = survey.changes
    this.known = labelsSeen(group)[0]
    survey.identify = (reading, probe) => this.admit(reading, probe)
  }

  /** The candidates that are no members. */
  get strays(): Candidate[] {
    const sources = new Set<unknown>(this.members.map(({ source }) => source))
    return this.survey.candidates.filter(({ origin }) => !sources.has(origin))
  }

  /** With `reading`, also the members that have failed in that call. */
  skipped(reading?: Reading): SkippedSource[] {
    const failed = this.members.flatMap(({ source, trouble }) => {
      const failure = reading?.givenUp.get(source) ?? reading?.blamed.get(source) ?? trouble?.failure
      return failure ? skippedFor(source.name, failure) : []
    })
    return [...failed, ...this.strays.map(skippedStray)]
  }

  /** How many shards might be with those that have not answered. A store might hold any number. */
  unheardShards(): number {
    const unheard = this.strays.filter(isOutstanding)
    return unheard.some(({ origin }) => isListable(origin)) ? Number.POSITIVE_INFINITY : unheard.length
  }

  /** Asks again those that were unavailable, or all that `which` picks, unless this call has waited for them. */
  summon(reading: Reading, which: (candidate: Candidate) => boolean = isOutstanding): void {
    for (const candidate of this.strays) {
      if (!reading.asked.has(candidate) && which(candidate)) this.survey.ask(candidate, reading)
    }
  }

  /** Marks the set as in use until the call's scope stops, and gives those that failed a while ago another chance. */
  enter(reading: Reading): void {
    this.users++
    clearTimeout(this.idle)
    this.summon(
      reading,
      (stray) => !stray.asking && isOutstanding(stray) && performance.now() - stray.answeredAt > FIRST_PENALTY,
    )
    reading.scope.onStop(() => {
      if (--this.users === 0 && this.survey.isBusy) this.idle = idleTimer(() => this.survey.stopAsking(), IDLE_PATIENCE)
    })
  }

  noteTrouble(member: Member, failure: Failure): void {
    const count = (member.trouble?.count ?? 0) + 1
    const penalty = Math.min(LONGEST_PENALTY, FIRST_PENALTY * 2 ** (count - 1))
    member.trouble = { failure, count, until: performance.now() + penalty }
    this.changes.notify()
  }

  /** The members that this call may read: first those in good standing, and each kind by index. */
  ranked(reading: Reading): { preferred: Member[]; all: Member[] } {
    const now = performance.now()
    const live = this.members.filter(({ source }) => !reading.givenUp.has(source))
    const isPenalised = ({ trouble }: Member): boolean => trouble !== undefined && trouble.until > now
    const preferred = live.filter((member) => !isPenalised(member))
    return { preferred, all: [...preferred, ...live.filter(isPenalised)] }
  }

  private async admit(reading: Reading, probe: Probe): Promise<void> {
    const { framing, members } = this
    const join = (index: number | undefined): boolean => {
      if (index !== undefined && !members.some(({ source }) => source === probe.source))
        members.push({ ...probe, index })
      adoptDisplaced(this, [probe])
      return members.some(({ source }) => source === probe.source)
    }
    const labelled = (): number | undefined => {
      const claims = ofSet(probe.labels, framing).map(({ index }) => index)
      return missingFrom(this).find((index) => claims.includes(index)) ?? claims[0]
    }
    if (join(labelled()) || !isNameless(probe) || missingFrom(this).length === 0) return
    if (join(await recognise(reading, probe, this.known))) return
    if (!members.some(({ size }) => probe.size > size / 2 && probe.size < size * 2)) return
    await searchMiddle(reading, probe, framing)
    join(labelled())
  }
}
