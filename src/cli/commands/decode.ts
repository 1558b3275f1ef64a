import { fstatSync, writev } from 'node:fs'
import { promisify } from 'node:util'
import type { Command } from 'commander'
import { decodeFile, decodeToSink } from '../../node/decode-file.js'
import { io } from '../../node/io-error.js'
import { withSetAt } from '../../node/sources.js'
import { writeFully } from '../../node/staged-files.js'
import type { DecodeFileOptions, DecodeFileResult } from '../../node/types.js'
import { ArrayCodeError } from '../../options/errors.js'
import type { Sink } from '../../stream/sink.js'
import { addSetFlags, placeOptions, type SourceFlags } from '../flags.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseSize } from '../sizes.js'
import { setHeading, shardsThatAre, skippedList } from '../wording.js'

interface Flags extends SourceFlags, Pick<DecodeFileOptions, 'offset' | 'length' | 'force'> {
  readonly output: string
}

const writeToStream: Sink = async (parts) => {
  for (const part of parts) await promisify<Uint8Array>(process.stdout.write).call(process.stdout, part)
}

/** When standard output is a file, `process.stdout` overlooks a write that a full disk cuts short. */
const writeToFile: Sink = (parts) => writeFully({ writev: (rest) => promisify(writev)(process.stdout.fd, rest) }, parts)

function decodeToStandardOutput(sources: string[], options: DecodeFileOptions): Promise<DecodeFileResult> {
  if (process.stdout.isTTY && !options.force) {
    throw new ArrayCodeError('ERR_OPTION', 'standard output is a terminal; redirect it, or use --force')
  }
  const write = fstatSync(process.stdout.fd).isFile() ? writeToFile : writeToStream
  const sink: Sink = (parts) => io('write', 'standard output', write(parts))
  return withSetAt(sources, options, (set, reading) => decodeToSink(set, reading, sink, options))
}

const decode: Action<Flags> = async (sources, flags, task) => {
  const { output, offset, length, force } = flags
  const options = { ...placeOptions(flags, task), offset, length, force }
  const isPiped = output === '-'
  const result = await (isPiped ? decodeToStandardOutput(sources, options) : decodeFile(sources, output, options))
  const faults = [...shardsThatAre('missing', result.missing), ...shardsThatAre('damaged', result.damaged)]
  const warnings = faults.length > 0 ? [...skippedList(result.skipped), ...faults, 'run repair to mend the set'] : []
  const written = `wrote ${formatSize(result.bytesWritten)} to ${output}`
  return { json: { ...result, output }, lines: isPiped ? warnings : [setHeading(result), ...warnings, written] }
}

export function addDecode(program: Command): void {
  const command = program
    .command('decode')
    .description('bring the file back from its shards')
    .requiredOption('-o, --output <file>', 'the file to write, or - for standard output')
    .option('--offset <size>', 'start this far into the file', parseSize)
    .option('--length <size>', 'stop after this many bytes', parseSize)
    .option('-f, --force', 'replace the output if it is already there')
  const examples = [
    'arraycodes decode /mnt/a /mnt/b /mnt/c -o photos.tar',
    'arraycodes decode shards -o - | tar x',
    'arraycodes decode https://example.com/disk.img.{00..13}.shard --offset 1G --length 4M -o part',
  ]
  finishCommand(addSetFlags(command), examples, decode)
}
