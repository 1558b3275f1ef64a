#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { codeOf } from '../stream/messages.js'
import { addBench } from './commands/bench.js'
import { addDecode } from './commands/decode.js'
import { addEncode } from './commands/encode.js'
import { addExplain } from './commands/explain.js'
import { addInfo } from './commands/info.js'
import { addRepair } from './commands/repair.js'
import { addVerify } from './commands/verify.js'
import { EXIT } from './exit.js'
import { printJsonError } from './run.js'

const AFTER_HELP = `
Examples:
  arraycodes encode photos.tar -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c
  arraycodes verify /mnt/a /mnt/b /mnt/c
  arraycodes repair /mnt/a /mnt/b /mnt/c
  arraycodes decode /mnt/a /mnt/b /mnt/c -o photos.tar

Exit status:
  0  fine, repaired or decoded
  1  damaged but repairable (verify)
  2  beyond repair
  3  bad usage, or an I/O error`

// This file runs as dist/cli.js.
const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'))

const program = new Command('arraycodes')
  .description('Cut files into shards that survive loss and damage, with XOR-only erasure codes.')
  .version(version)
  .addHelpText('after', AFTER_HELP)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride()
for (const add of [addEncode, addDecode, addVerify, addRepair, addInfo, addExplain, addBench]) add(program)

// Unheard, these errors would end the process with status 1, which means "repairable".
process.stderr.on('error', () => {})
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') process.exitCode = EXIT.failure
})

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof CommanderError)) throw error
  process.exitCode = error.exitCode === 0 ? EXIT.fine : EXIT.failure
  if (error.exitCode !== 0 && process.argv.includes('--json')) {
    printJsonError(process.stdout, 'ERR_OPTION', error.message.replace(/^error: /, ''))
  }
}
