#!/usr/bin/env node
// The entry of the `arraycodes` command: sets up its subcommands and parses the arguments.
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { printable } from '../basics/messages.js'
import { withoutSecrets } from '../core/base/basics/text.js'
import { addBench } from './commands/bench.js'
import { addCompare } from './commands/compare.js'
import { addDecode } from './commands/decode.js'
import { addEncode } from './commands/encode.js'
import { addExplain } from './commands/explain.js'
import { addInfo } from './commands/info.js'
import { addRemove } from './commands/remove.js'
import { addRepair } from './commands/repair.js'
import { addVerify } from './commands/verify.js'
import { EXIT, isClosedPipe } from './exit.js'
import { rawArguments } from './raw-arguments.js'
import { printJsonError } from './run.js'
import { writeText } from './standard-streams.js'

const AFTER_HELP = `
Examples:
  arraycodes encode photos.tar -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c
  arraycodes verify /mnt/a /mnt/b /mnt/c
  arraycodes repair /mnt/a /mnt/b /mnt/c
  arraycodes decode /mnt/a /mnt/b /mnt/c -o photos.tar
  arraycodes encode photos -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c
  arraycodes verify --all /mnt/a /mnt/b /mnt/c

Exit status:
  0  fine, repaired or decoded
  1  damaged but repairable (verify)
  2  beyond repair
  3  bad usage, an I/O error, or too many sources are unavailable`

// This file runs as dist/cli.js.
const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'))

const given = rawArguments()

/** Usage errors quote arguments, which may be signed URLs. */
const discreet = (text: string): string =>
  given.reduce((safe, argument) => {
    const value = argument.replace(/^--[\w-]+=/, '')
    return safe.replaceAll(value, () => printable(withoutSecrets(value)))
  }, text)

const program = new Command('arraycodes')
  .description('Cut files into shards that survive loss and damage, with XOR-only erasure codes.')
  .version(version)
  .addHelpText('after', AFTER_HELP)
  .showHelpAfterError('(add --help for usage)')
  .configureOutput({
    writeOut: (text) => writeText(process.stdout, text),
    writeErr: (text) => writeText(process.stderr, discreet(text)),
  })
  // Otherwise the value in "--name -V" would be taken for the program's own flag.
  .enablePositionalOptions()
  .exitOverride()
for (const add of [addEncode, addDecode, addVerify, addRepair, addRemove, addInfo, addExplain, addBench, addCompare])
  add(program)
for (const command of program.commands) command.version(version)

// With no listener, these errors would end the process with status 1, which means "repairable".
process.stderr.on('error', () => {})
process.stdout.on('error', (error) => {
  if (!isClosedPipe(error)) process.exitCode = EXIT.failure
})

try {
  await program.parseAsync(given, { from: 'user' })
} catch (error) {
  if (!(error instanceof CommanderError)) throw error
  if (error.exitCode !== 0) process.exitCode = EXIT.failure
  if (error.exitCode !== 0 && given.includes('--json')) {
    printJsonError(process.stdout, { code: 'ERR_OPTION', message: discreet(error.message.replace(/^error: /, '')) })
  }
}
