// The `decode` command: restores one original, or all below some places.
import type { Command } from 'commander'
import { decodeTo, faultLists, withSetToRead } from '../../storage/node/command.js'
import {
  ArrayCodeError,
  type DecodeAllResult,
  type DecodeFileOptions,
  type DecodeFileResult,
  decodeAll,
  decodeFile,
} from '../../storage/node/index.js'
import { addSetFlags, placeOptions, type SourceFlags } from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseSize } from '../sizes.js'
import { standardOutput } from '../standard-streams.js'
import { observedIn, outagesIn } from '../summary.js'
import { setHeading, shardsThatAre, skippedList } from '../wording.js'

interface Flags extends SourceFlags, Pick<DecodeFileOptions, 'offset' | 'length' | 'force' | 'preserve'> {
  readonly output: string
}

function decodeToStandardOutput(sources: string[], options: DecodeFileOptions): Promise<DecodeFileResult> {
  if (process.stdout.isTTY && !options.force) {
    throw new ArrayCodeError('ERR_OPTION', 'standard output is a terminal; redirect it, or use --force')
  }
  return withSetToRead(sources, options, false, (reader) => decodeTo(standardOutput(), reader, options))
}

function judge({ missing, damaged, skipped, length, warnings }: DecodeAllResult): Verdict {
  const faults = faultLists(missing, damaged)
  const countedAs = faults ? 'decoded but in need of repair' : 'decoded'
  return {
    countedAs,
    note: faults && `decoded${faults}`,
    length,
    warnings,
    observations: faults ? observedIn(skipped) : outagesIn(skipped),
  }
}

const decode: Action<Flags> = async (sources, flags, task, report) => {
  const { output, offset, length, force, preserve, all } = flags
  const isPiped = output === '-'
  if (isPiped && (all || preserve)) {
    throw new ArrayCodeError(
      'ERR_OPTION',
      `${all ? '--all needs a directory' : '--preserve needs a file'} as -o, not standard output`,
    )
  }
  if (all)
    return reportMany(
      decodeAll(sources, output, { ...placeOptions(flags, task), force }),
      [...sources, output],
      report,
      judge,
    )
  const options = { ...placeOptions(flags, task), offset, length, force, preserve }
  const result = await (isPiped ? decodeToStandardOutput(sources, options) : decodeFile(sources, output, options))
  const faults = [...shardsThatAre('missing', result.missing), ...shardsThatAre('damaged', result.damaged)]
  const isOutage = result.skipped.some(({ state }) => state === 'unavailable')
  const advice = isOutage ? 'run verify when all sources are available' : 'run repair to mend the set'
  const warnings = faults.length > 0 || isOutage ? [...skippedList(result.skipped), ...faults, advice] : []
  const written = `wrote ${formatSize(result.bytesWritten)} to ${output}`
  return { json: { ...result, output }, lines: isPiped ? warnings : [setHeading(result), ...warnings, written] }
}

export function addDecode(program: Command): void {
  const command = program
    .command('decode')
    .description('bring the file back from its shards')
    .requiredOption('-o, --output <file>', 'the file to write, - for standard output, or with --all a directory')
    .option('--preserve', 'give the file the time and mode that it had, as --all does')
    .option('--offset <size>', 'start this far into the file', parseSize)
    .option('--length <size>', 'stop after this many bytes', parseSize)
    .option('-f, --force', 'replace the output if it is already there')
  const examples = [
    'arraycodes decode /mnt/a /mnt/b /mnt/c -o photos.tar',
    'arraycodes decode --all /mnt/a /mnt/b /mnt/c -o restored',
    'arraycodes decode shards -o - | tar x',
    'arraycodes decode https://example.com/disk.img.{00..13}.shard --offset 1G --length 4M -o part',
  ]
  finishCommand(addSetFlags(command), examples, decode)
}
