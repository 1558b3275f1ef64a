// The report of a command over many sets.

import { codeOf, messageOf } from '../basics/messages.js'
import type { ArrayCodeError, Each } from '../storage/node/index.js'
import type { Warning } from '../storage/stream/index.js'
import { EXIT, exitStatusFor } from './exit.js'
import { hintFor, restoreHint } from './hints.js'
import { errorJson, type Outcome, type Report } from './run.js'
import { formatSize } from './sizes.js'
import { countOf, failuresIn, type Observation, observedIn, PlaceSummary, WarningSummary } from './summary.js'
import { firstFew, MAX_LISTED } from './wording.js'

const LINES_PER_CAUSE = 3

/** What one of many sets comes to. */
export interface Verdict {
  /** It is counted under this word in the totals. */
  readonly countedAs: string
  /** Only if it needs attention, or was asked about. */
  readonly note?: string
  /** Its note is printed however many sets have the same. */
  readonly isListing?: boolean
  readonly exit?: number
  /** It is no set, and in JSON is listed apart. */
  readonly isSkipped?: boolean
  readonly length?: number | null
  readonly warnings?: readonly Warning[]
  readonly observations?: readonly Observation[]
}

function verdictOnError(error: Error): Verdict {
  const exit = exitStatusFor(error)
  return { countedAs: exit === EXIT.beyondRepair ? 'beyond repair' : 'failed', exit }
}

/** Lines with a cause in some place are summed up at the end, so fewer of them are needed. */
const limitFor = (causes: readonly string[]): number => (causes.length > 0 ? LINES_PER_CAUSE : MAX_LISTED)

/** Prints lines that differ only in their paths no more than a few times. */
class Repeats {
  omitted = 0
  private readonly counts = new Map<string, number>()

  allows(kind: string, limit: number): boolean {
    const count = (this.counts.get(kind) ?? 0) + 1
    this.counts.set(kind, count)
    if (count > limit) this.omitted++
    return count <= limit
  }

  get lines(): string[] {
    return this.omitted > 0 ? [`and ${this.omitted} more like these; --json lists every set`] : []
  }
}

/** Reports each set as it comes, so that memory does not grow with their number, and then sums up by `places`. */
export async function reportMany<Result>(
  outcomes: AsyncIterable<Each<Result>>,
  places: readonly string[],
  report: Report,
  judge: (result: Result) => Verdict,
): Promise<Outcome> {
  const totalsByWord = new Map<string, number>()
  const warnings = new WarningSummary()
  const notes = { summary: new PlaceSummary(places), repeats: new Repeats() }
  const errors = { summary: new PlaceSummary(places), repeats: new Repeats() }
  const hints = new Set<string>()
  const skipped: object[] = []
  let [sets, bytes, exit] = [0, 0, 0]

  function reportError(path: string, error: Error): void {
    const message = messageOf(error)
    const causes = errors.summary.add([...observedIn((error as ArrayCodeError).skipped), ...failuresIn(error)])
    const lines = `${path || '.'}: ${message}`.split('\n')
    const hint = hintFor(error, true)
    if (!errors.repeats.allows(`${codeOf(error)} ${hint} ${causes}`, limitFor(causes))) return
    for (const line of codeOf(error) === 'ERR_MANY_SETS' ? lines : [lines[0]]) report.error(line)
    for (const line of restoreHint(error, places)) report.hint(line)
    if (hint) hints.add(hint)
  }

  for await (const outcome of outcomes) {
    const { path, error } = outcome
    const verdict = error ? verdictOnError(error) : judge(outcome as Result)
    const { note, isListing } = verdict
    totalsByWord.set(verdict.countedAs, (totalsByWord.get(verdict.countedAs) ?? 0) + 1)
    warnings.add(verdict.warnings ?? [])
    exit = Math.max(exit, verdict.exit ?? EXIT.fine)
    bytes += verdict.length ?? 0
    if (verdict.isSkipped) skipped.push(outcome)
    else {
      sets++
      report.set(error ? { path, error: errorJson(error) } : outcome)
    }
    const causes = notes.summary.add(verdict.observations ?? [])
    if (note && (isListing || notes.repeats.allows(`${note} ${causes}`, limitFor(causes))))
      report.line(`${path}: ${note}`)
    if (error) reportError(path, error)
  }
  for (const line of [...errors.repeats.lines, ...firstFew(errors.summary.lines()), ...hints]) report.error(line)
  const totals = [...totalsByWord].map(([countedAs, count]) => `${count} ${countedAs}`).join(', ')
  return {
    json: skipped.length > 0 ? { sets: [], skipped } : { sets: [] },
    lines: [
      ...notes.repeats.lines,
      ...firstFew(notes.summary.lines(false)),
      `${countOf(sets, 'set')}, ${formatSize(bytes)}${totals && `: ${totals}`}`,
    ],
    warnings: [...firstFew(notes.summary.lines(true)), ...warnings.lines(true)],
    exit,
  }
}
