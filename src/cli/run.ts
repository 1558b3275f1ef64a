// What every command does around its work: signals, progress, text or JSON output, and the exit status.
import { constants } from 'node:os'
import type { Command } from 'commander'
import { codeOf, messageOf, printable } from '../basics/messages.js'
import { ArrayCodeError } from '../storage/node/index.js'
import { EXIT, exitStatusFor, isClosedPipe } from './exit.js'
import { hintFor, restoreHint } from './hints.js'
import { createProgressBar, type ProgressBar } from './progress-bar.js'
import { type StandardOutput, writeText } from './standard-streams.js'
import { expandWildcards } from './wildcards.js'

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** What a command has to say, for programs and for people. */
export interface Outcome {
  readonly json: object
  readonly lines: readonly string[]
  /** For standard error, even with `--json`. */
  readonly warnings?: readonly string[]
  readonly exit?: number
}

interface CommonFlags {
  readonly json?: boolean
  readonly quiet?: boolean
}

interface PlaceFlags {
  readonly all?: boolean
  readonly output?: string | string[]
}

/** For what a command over many sets has to say while it runs. */
export interface Report {
  /** One entry of `sets` in the JSON. */
  set(json: object): void
  line(text: string): void
  error(text: string): void
  /** For standard error, as it is. */
  hint(text: string): void
}

export interface Task {
  readonly signal: AbortSignal
  readonly onProgress?: ProgressBar['update']
}

export type Action<Flags> = (operands: string[], flags: Flags, task: Task, report: Report) => Promise<Outcome>

/** Every line passes through here, so no name from a shard or a directory reaches the terminal raw. */
function print(stream: StandardOutput, lines: readonly string[]): void {
  if (lines.length > 0) writeText(stream, lines.map((line) => `${printable(line)}\n`).join(''))
}

export function printJsonError(stream: StandardOutput, error: object): void {
  print(stream, [JSON.stringify({ error })])
}

export function errorJson(error: unknown): object {
  const { skipped, retryable } = Object(error) as ArrayCodeError
  return { code: codeOf(error) ?? 'ERR_INTERNAL', message: messageOf(error), skipped, retryable }
}

/** One JSON object, whose `sets` may be printed one by one before the rest is known. */
class JsonPrinter {
  private hasSets = false

  constructor(readonly stream: StandardOutput) {}

  addSet(set: object): void {
    writeText(this.stream, (this.hasSets ? ',' : '{"sets":[') + printable(JSON.stringify(set)))
    this.hasSets = true
  }

  end(json: object): void {
    const rest = JSON.stringify(this.hasSets ? { ...json, sets: undefined } : json)
    print(this.stream, [this.hasSets ? `]${rest === '{}' ? '' : ','}${rest.slice(1)}` : rest])
  }
}

function reportFailure(error: unknown, json: JsonPrinter | undefined, { all, output }: PlaceFlags): void {
  process.exitCode = exitStatusFor(error)
  // Whoever closed the pipe has what they wanted, as with `| head`.
  if (error instanceof ArrayCodeError && isClosedPipe(error.cause)) return
  json?.end({ error: errorJson(error) })
  if (json?.stream === process.stderr) return
  const hint = hintFor(error, all ?? false)
  const restore = restoreHint(error, Array.isArray(output) ? output : [])
  print(process.stderr, [...`arraycodes: ${messageOf(error)}`.split('\n'), ...restore, ...(hint ? [hint] : [])])
}

/** Lets the work clean up after a signal, and then dies of it, so that a calling shell stops too. */
async function untilSignalled(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController()
  const release = (): void => {
    for (const name of STOP_SIGNALS) process.off(name, stop)
  }
  const stop = (name: NodeJS.Signals): void => {
    release()
    controller.abort(name)
  }
  for (const name of STOP_SIGNALS) process.on(name, stop)
  await work(controller.signal)
  release()
  const signal: NodeJS.Signals | undefined = controller.signal.reason
  // On Windows, to die of a signal would give the status 1, which means "repairable".
  if (signal && process.platform === 'win32') process.exit(128 + constants.signals[signal])
  if (signal) process.kill(process.pid, signal)
}

/** Gives a command its action, its examples, and the output and exit handling that all commands share. */
export function finishCommand<Flags>(command: Command, examples: readonly string[], action: Action<Flags>): void {
  command
    .option('--json', 'print one JSON object')
    .option('-q, --quiet', 'print only errors')
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
    .action(() =>
      untilSignalled(async (signal) => {
        const { json, quiet, ...flags } = command.opts<CommonFlags & PlaceFlags>()
        const out = flags.output === '-' ? process.stderr : process.stdout
        const bar = process.stderr.isTTY && !json && !quiet ? await createProgressBar() : undefined
        const printer = json ? new JsonPrinter(out) : undefined
        const say = (stream: StandardOutput, text: string): void => {
          bar?.clear()
          print(stream, [text])
        }
        const report: Report = {
          set: (set) => printer?.addSet(set),
          line: (text) => void (json || quiet || say(out, text)),
          error: (text) => say(process.stderr, `arraycodes: ${text}`),
          hint: (text) => say(process.stderr, text),
        }
        try {
          const outcome = await action(
            await expandWildcards(command.args),
            flags as Flags,
            { signal, onProgress: bar?.update },
            report,
          ).finally(bar?.stop)
          process.exitCode = outcome.exit ?? EXIT.fine
          if (printer) printer.end(outcome.json)
          else if (!quiet) print(out, outcome.lines)
          if (!quiet) print(process.stderr, outcome.warnings?.map((warning) => `arraycodes: warning: ${warning}`) ?? [])
        } catch (error) {
          if (!signal.aborted) reportFailure(error, printer, flags)
        }
      }),
    )
}
