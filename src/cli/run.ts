import type { Command } from 'commander'
import { codeOf, messageOf, printable } from '../basics/text.js'
import { ArrayCodeError } from '../options/errors.js'
import type { TaskOptions } from '../sets/types.js'
import { EXIT, exitStatusFor } from './exit.js'
import { createProgressBar } from './progress-bar.js'
import { type StandardOutput, writeText } from './standard-streams.js'

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const HINTS: Record<string, string | undefined> = {
  ERR_EXISTS: 'Use --force to replace it.',
  ERR_MANY_SETS: 'Use --set ID to choose.',
}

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

export type Action<Flags> = (operands: string[], flags: Flags, task: TaskOptions) => Promise<Outcome>

/** Every line passes through here, so no name from a shard or a directory reaches the terminal raw. */
function print(stream: StandardOutput, lines: readonly string[]): void {
  if (lines.length > 0) writeText(stream, lines.map((line) => `${printable(line)}\n`).join(''))
}

export function printJsonError(stream: StandardOutput, error: object): void {
  print(stream, [JSON.stringify({ error })])
}

function reportFailure(error: unknown, json: StandardOutput | undefined): void {
  process.exitCode = exitStatusFor(error)
  // Whoever closed the pipe has what they wanted, as with `| head`.
  if (error instanceof ArrayCodeError && codeOf(error.cause) === 'EPIPE') return
  const { skipped, retryable } = Object(error) as ArrayCodeError
  if (json)
    printJsonError(json, { code: codeOf(error) ?? 'ERR_INTERNAL', message: messageOf(error), skipped, retryable })
  if (json === process.stderr) return
  const hint = HINTS[String(codeOf(error))]
  print(process.stderr, [...`arraycodes: ${messageOf(error)}`.split('\n'), ...(hint ? [hint] : [])])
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
  if (controller.signal.aborted) process.kill(process.pid, controller.signal.reason)
}

/** Gives a command its action, its examples, and the output and exit handling that all commands share. */
export function finishCommand<Flags>(command: Command, examples: readonly string[], action: Action<Flags>): void {
  command
    .option('--json', 'print one JSON object')
    .option('-q, --quiet', 'print only errors')
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
    .action(() =>
      untilSignalled(async (signal) => {
        const { json, quiet, ...flags } = command.opts<CommonFlags & { output?: unknown }>()
        const out = flags.output === '-' ? process.stderr : process.stdout
        const bar = process.stderr.isTTY && !json && !quiet ? await createProgressBar() : undefined
        try {
          const outcome = await action(command.args, flags as Flags, { signal, onProgress: bar?.update }).finally(
            bar?.stop,
          )
          process.exitCode = outcome.exit ?? EXIT.fine
          if (json) print(out, [JSON.stringify(outcome.json)])
          else if (!quiet) print(out, outcome.lines)
          if (!quiet) print(process.stderr, outcome.warnings?.map((warning) => `arraycodes: warning: ${warning}`) ?? [])
        } catch (error) {
          if (!signal.aborted) reportFailure(error, json ? out : undefined)
        }
      }),
    )
}
