import { fstatSync } from 'node:fs'
import type { Command } from 'commander'
import { encodeFile } from '../../node/encode-file.js'
import { ArrayCodeError } from '../../options/errors.js'
import { addCodeFlags, type CodeFlags, codecOptions, collect } from '../flags.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseSize } from '../sizes.js'
import { setHeading } from '../wording.js'

interface Flags extends CodeFlags {
  readonly output?: string[]
  readonly name?: string
  readonly chunkSize?: number
  readonly force?: boolean
}

function standardInput(): NodeJS.ReadStream {
  // Node would read a directory as an empty stream, and the backup would be of nothing.
  if (fstatSync(0).isDirectory()) throw new ArrayCodeError('ERR_IO', 'standard input is a directory')
  return process.stdin
}

const encode: Action<Flags> = async ([file], { output, name, chunkSize, force, ...code }, task) => {
  const isPiped = file === '-'
  const result = await encodeFile(isPiped ? standardInput() : file, {
    ...codecOptions(code),
    ...task,
    name: name ?? (isPiped ? 'stdin' : undefined),
    directories: output,
    chunkSize,
    force,
  })
  const { paths, shardSize, params } = result
  const summary = `wrote ${paths.length} shards of ${formatSize(shardSize)}; any ${params.dataShards} bring it back`
  return { json: result, lines: [setHeading(result), ...paths.map((path) => `  ${path}`), summary] }
}

export function addEncode(program: Command): void {
  const command = program
    .command('encode')
    .description('cut a file into k + r shard files, any k of which bring it back')
    .argument('<file>', 'the file, or - for standard input')
    .option(
      '-o, --output <dir>',
      'where the shards go; repeat it to deal them round-robin (default: beside the file)',
      collect,
    )
    .option('--name <name>', 'shards are named <name>.<index>.shard (default: the name of the file, or stdin)')
    .option('--chunk-size <size>', 'bytes per shard that are checked, and lost, together', parseSize)
    .option('-f, --force', 'replace shard files that are already there')
  const examples = [
    'arraycodes encode photos.tar -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c',
    'tar c photos | arraycodes encode - --name photos.tar -o shards',
    'arraycodes encode disk.img --family optimal-repair -k 10 -r 4 -o shards',
  ]
  finishCommand(addCodeFlags(command), examples, encode)
}
