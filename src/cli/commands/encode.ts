import { stat } from 'node:fs/promises'
import type { Command } from 'commander'
import { encodeFile, encodeToFiles } from '../../node/encode-file.js'
import { encodeAll } from '../../node/folders/encode-all.js'
import type { EncodeAllResult } from '../../node/folders/types.js'
import type { EncodeFileResult } from '../../node/types.js'
import { ArrayCodeError } from '../../options/errors.js'
import { native } from '../../stores/directory/paths.js'
import {
  addCodeFlags,
  addServerFlags,
  type CodeFlags,
  codecOptions,
  collect,
  httpOptions,
  parseCount,
  type SourceFlags,
} from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseSize } from '../sizes.js'
import { standardInput } from '../standard-streams.js'
import { messagesOf, setHeading } from '../wording.js'

interface Flags extends CodeFlags, Pick<SourceFlags, 'timeout' | 'retries'> {
  readonly minShards?: number
  readonly output?: string[]
  readonly name?: string
  readonly chunkSize?: number
  readonly force?: boolean
}

const gapsIn = ({ failed }: EncodeFileResult): string[] =>
  failed.map(({ index, reason }) => `shard ${index} is left to a later repair: ${reason}`)

function judge(result: EncodeAllResult): Verdict {
  const { status } = result
  if (status === 'skipped')
    return { tally: 'passed over', note: `passed over, as it is ${result.reason}`, isSkipped: true }
  const isNews = status === 'replaced' || status === 'completed'
  const gaps = 'failed' in result ? gapsIn(result) : []
  const note = [...(isNews ? [status] : []), ...gaps].join('; ')
  return { tally: status, note, length: result.length, warnings: 'warnings' in result ? messagesOf(result) : [] }
}

const isFolder = (path: string): Promise<boolean> =>
  stat(native(path)).then(
    (stats) => stats.isDirectory(),
    () => false,
  )

const encode: Action<Flags> = async (files, flags, task, report) => {
  const [file] = files
  const { output: directories, name, chunkSize, minShards, force, timeout, retries, ...code } = flags
  const options = {
    ...codecOptions(code),
    ...task,
    name,
    directories,
    chunkSize,
    minShards,
    force,
    http: httpOptions({ timeout, retries }),
  }
  if (files.length > 1 || (file !== '-' && (await isFolder(file)))) {
    if (files.includes('-')) throw new ArrayCodeError('ERR_OPTION', 'standard input cannot be one of several paths')
    return reportMany(encodeAll(files, options), report, judge)
  }
  const result = await (file === '-'
    ? encodeToFiles(await standardInput(), { ...options, name: name ?? 'stdin' })
    : encodeFile(file, options))
  const { paths, failed, shardSize, params } = result
  const written = paths.filter((_, index) => !failed.some((shard) => shard.index === index))
  const summary = `wrote ${written.length} shards of ${formatSize(shardSize)}; any ${params.dataShards} bring it back`
  return {
    json: result,
    lines: [setHeading(result), ...written.map((path) => `  ${path}`), summary],
    warnings: [...gapsIn(result), ...messagesOf(result)],
  }
}

export function addEncode(program: Command): void {
  const command = program
    .command('encode')
    .description('cut each file into k + r shard files, any k of which bring it back')
    .argument('<path...>', 'files and folders, or - for standard input')
    .option(
      '-o, --output <dir>',
      'a directory or s3:// place for the shards; repeat it to deal them round-robin (default: beside the file)',
      collect,
    )
    .option('--name <name>', 'shards are named <name>.<index>.shard (default: the name of the file, or stdin)')
    .option('--chunk-size <size>', 'bytes per shard that are checked, and lost, together', parseSize)
    .option('--min-shards <n>', 'succeed if this many shards are written (default: all)', parseCount)
    .option('-f, --force', 'replace the set that has these names; in a folder, those of files that have changed')
  const examples = [
    'arraycodes encode photos.tar -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c',
    'arraycodes encode photos.tar -k 4 -r 2 -o s3://one/backup -o s3://two/backup -o /mnt/c --min-shards 4',
    'arraycodes encode photos letters -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c',
    'tar c photos | arraycodes encode - --name photos.tar -o shards',
    'arraycodes encode disk.img --family optimal-repair -k 10 -r 4 -o shards',
  ]
  finishCommand(addCodeFlags(addServerFlags(command)), examples, encode)
}
