// The flags that several commands share, and the options that they stand for.
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { CodecOptions, Family } from '../core/base/options/types.js'
import { BACKEND_CHOICES, families } from '../core/internal.js'
import type { PlaceOptions } from '../storage/node/types.js'
import type { HttpOptions } from '../storage/stores/http/endpoint.js'
import type { Task } from './run.js'
import { parseSize } from './sizes.js'

const DEFAULT_DATA_SHARDS = 10
/** Each family, with the r that it has unless -r is given. */
const DEFAULT_PARITY_SHARDS: Record<Family, number> = {
  evenodd: 3,
  rdp: 3,
  star: 3,
  'evenodd-plus': 2,
  'star-plus': 3,
  'evenodd-paired': 2,
  'optimal-repair': 3,
  'weak-optimal': 3,
  'blaum-roth': 3,
  cauchy: 3,
}

export type CodeFlags = Omit<CodecOptions, 'parityShards'> & { readonly parityShards?: number }

export interface SourceFlags extends Pick<PlaceOptions, 'set' | 'backend' | 'hedgeAfter'> {
  readonly all?: boolean
  readonly timeout?: number
  readonly retries?: number
}

export function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Expected a whole number.')
  return Number(text)
}

function parseSeconds(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('Expected a number of seconds above 0.')
  return Number(text)
}

const parseDelay = (text: string): number => (/^inf(inity)?$/i.test(text) ? Number.POSITIVE_INFINITY : parseCount(text))

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

const backendOption = (): Option =>
  new Option('--backend <name>', 'what runs the code (default: auto)').choices(BACKEND_CHOICES)

/** Also takes a code's name as the papers spell it, such as STAR or EVENODD+. */
function codeOption(flags: string, description: string, names: readonly string[]): Option {
  const option = new Option(flags, description).choices(names)
  const checkChoice = option.parseArg as (value: string, previous: unknown) => string
  return option.argParser((text, previous) => checkChoice(text.toLowerCase().replace(/\+$/, '-plus'), previous))
}

export function addCodeFlags(command: Command): Command {
  return command
    .optionsGroup('The code:')
    .option('-k, --data-shards <n>', 'how many shards bring the file back', parseCount, DEFAULT_DATA_SHARDS)
    .option('-r, --parity-shards <n>', 'how many may be lost (default: 3, or 2 if the family has no other)', parseCount)
    .addOption(
      codeOption('--family <name>', 'by default evenodd, star, blaum-roth or cauchy, as k and r need', families),
    )
    .option('-p, --p <n>', 'the length of the cyclic shifts', parseCount)
    .option('--symbol-size <size>', 'bytes per symbol', parseSize)
    .option('--tau <n>', 'evenodd-plus: multiplies the rows', parseCount)
    .option('--shifts <list>', 'evenodd, rdp: the shift of each column, as in 0,1,4', (text) =>
      text.split(',').map(parseCount),
    )
    .option('--helpers <n>', 'optimal-repair: how many shards a repair reads from', parseCount)
    .addOption(codeOption('--base <name>', 'optimal-repair: the code that is transformed', ['evenodd', 'rdp']))
    .option('-e, --e <n>', 'optimal-repair: columns are coupled by 1 + x^e', parseCount)
    .option('--coupled', 'weak-optimal, odd r: cheap repair for parity shards too')
    .addOption(backendOption())
    .optionsGroup('Options:')
}

export const codecOptions = (flags: CodeFlags): CodecOptions => ({
  ...flags,
  parityShards: flags.parityShards ?? DEFAULT_PARITY_SHARDS[flags.family ?? 'evenodd'],
})

export const addServerFlags = (command: Command): Command =>
  command
    .option('--timeout <seconds>', 'how long a server may stay silent (default: 10)', parseSeconds)
    .option('--retries <n>', 'how often a failed request is repeated (default: 2)', parseCount)

export const addSources = (command: Command): Command =>
  addServerFlags(
    command.argument('<source...>', 'shard files, directories, s3:// places, or http(s) URLs of shards'),
  ).addOption(new Option('--all', 'every set in and below the sources').conflicts(['set', 'offset', 'length']))

export const addSetFlags = (command: Command): Command =>
  addSources(command)
    .option('--set <id>', 'the set to use if there are several: its name, or else the start of its id')
    .option(
      '--hedge-after <ms>',
      'do without a source that lags this far behind, if the rest suffice (default: 500)',
      parseDelay,
    )
    .addOption(backendOption())

export const httpOptions = ({ timeout, retries }: SourceFlags): HttpOptions => ({
  timeout: timeout && Math.ceil(timeout * 1000),
  retries,
})

export const placeOptions = (flags: SourceFlags, task: Task): Omit<PlaceOptions, 'onProgress'> & Task => ({
  ...task,
  set: flags.set,
  hedgeAfter: flags.hedgeAfter,
  backend: flags.backend,
  http: httpOptions(flags),
})
