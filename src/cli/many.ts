import { codeOf, messageOf } from '../basics/text.js'
import type { Each } from '../node/folders/types.js'
import { EXIT, exitStatusFor } from './exit.js'
import { errorJson, HINTS, type Outcome, type Report } from './run.js'
import { formatSize } from './sizes.js'
import { firstFew } from './wording.js'

/** What one of many sets comes to. */
export interface Verdict {
  /** It is counted under this word in the totals. */
  readonly tally: string
  /** Only if it needs attention, or was asked about. */
  readonly note?: string
  readonly exit?: number
  /** It is no set, and in JSON is listed apart. */
  readonly isSkipped?: boolean
  readonly length?: number | null
  readonly warnings?: readonly string[]
}

function verdictOnError(error: Error): Verdict {
  const exit = exitStatusFor(error)
  return { tally: exit === EXIT.beyondRepair ? 'beyond repair' : 'failed', exit }
}

/** Reports each set as it comes, so that memory does not grow with their number, and then the totals. */
export async function reportMany<Result>(
  outcomes: AsyncIterable<Each<Result>>,
  report: Report,
  judge: (result: Result) => Verdict,
): Promise<Outcome> {
  const tallies = new Map<string, number>()
  const warnings = new Set<string>()
  const hints = new Set<string>()
  const skipped: object[] = []
  let [sets, bytes, exit] = [0, 0, 0]
  for await (const outcome of outcomes) {
    const { path, error } = outcome
    const verdict = error ? verdictOnError(error) : judge(outcome as Result)
    tallies.set(verdict.tally, (tallies.get(verdict.tally) ?? 0) + 1)
    for (const warning of verdict.warnings ?? []) warnings.add(warning)
    exit = Math.max(exit, verdict.exit ?? EXIT.fine)
    bytes += verdict.length ?? 0
    if (verdict.isSkipped) skipped.push(outcome)
    else {
      sets++
      report.set(error ? { path, error: errorJson(error) } : outcome)
    }
    if (verdict.note) report.line(`${path}: ${verdict.note}`)
    if (!error) continue
    report.error(`${path || '.'}: ${messageOf(error).split('\n')[0]}`)
    if (codeOf(error) === 'ERR_EXISTS') hints.add(HINTS.ERR_EXISTS as string)
  }
  for (const hint of hints) report.error(hint)
  const totals = [...tallies].map(([tally, count]) => `${count} ${tally}`).join(', ')
  return {
    json: skipped.length > 0 ? { sets: [], skipped } : { sets: [] },
    lines: [`${sets} set${sets === 1 ? '' : 's'}, ${formatSize(bytes)}${totals && `: ${totals}`}`],
    warnings: firstFew([...warnings]),
    exit,
  }
}
