// Recovers file names in the arguments that are not UTF-8.
import { readFileSync } from 'node:fs'
import { pathFrom } from '../storage/node/command.js'

/** The arguments, with the bytes that are not UTF-8 put back where the system still has them. Node replaces those. */
export function rawArguments(): string[] {
  const given = process.argv.slice(2)
  if (!given.some((argument) => argument.includes('\ufffd'))) return given
  try {
    const all = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1)
    const raw = all.slice(-given.length).map((argument) => Buffer.from(argument, 'latin1'))
    return given.map((argument, i) => (raw[i]?.toString() === argument ? pathFrom(raw[i]) : argument))
  } catch {
    return given
  }
}
