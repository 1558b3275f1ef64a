// The `encode` command: makes the shards of files, folders or standard input.
import { stat } from 'node:fs/promises'
import type { Command } from 'commander'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { encodeFile, encodeToFiles } from '../../storage/node/encode-file.js'
import { encodeAll } from '../../storage/node/folders/encode-all.js'
import type { EncodeAllResult } from '../../storage/node/folders/types.js'
import type { EncodeFileResult } from '../../storage/node/types.js'
import { shardList } from '../../storage/sets/reports.js'
import { entriesOf } from '../../storage/stores/directory/entries.js'
import { native, pathIn } from '../../storage/stores/directory/paths.js'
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
import { countOf, failuresIn, warningLines, writtenTo } from '../summary.js'
import { setHeading } from '../wording.js'

interface Flags extends CodeFlags, Pick<SourceFlags, 'timeout' | 'retries'> {
  readonly minShards?: number
  readonly output?: string[]
  readonly name?: string
  readonly chunkSize?: number
  readonly force?: boolean
  readonly checksum?: boolean
}

const gapsIn = ({ failed }: Pick<EncodeFileResult, 'failed'>): string[] =>
  failed.map(({ index, reason }) => `shard ${index} is left to a later repair: ${reason}`)

function judge(result: EncodeAllResult): Verdict {
  if (result.status === 'skipped')
    return {
      countedAs: 'passed over',
      note: `passed over, as it is ${result.reason}`,
      isSkipped: true,
      isListing: true,
    }
  const { status, failed, repaired = [], length, warnings } = result
  const gaps = failed.length > 0 ? [`left to a later repair: ${shardList(failed.map(({ index }) => index))}`] : []
  const note = [...(status === 'replaced' || status === 'completed' ? [status] : []), ...gaps].join('; ')
  const observations = [...writtenTo(repaired), ...failed.flatMap(({ reason }) => failuresIn(reason))]
  return { countedAs: status, note, length, warnings, observations, isListing: note === 'replaced' }
}

/** Whether there is a regular file in or below a folder, or might be. */
async function hasFiles(folder: string): Promise<boolean> {
  const entries = await entriesOf(folder).catch(() => undefined)
  if (entries?.some((entry) => entry.isFile()) ?? true) return true
  for (const entry of entries ?? [])
    if (entry.isDirectory() && (await hasFiles(pathIn(folder, entry.name)))) return true
  return false
}

const isFolder = (path: string): Promise<boolean> =>
  stat(native(path)).then(
    (stats) => stats.isDirectory(),
    () => false,
  )

const encode: Action<Flags> = async (files, flags, task, report) => {
  const [file] = files
  const { output: directories, name, chunkSize, minShards, force, checksum, timeout, retries, ...code } = flags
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
  if (files.length > 1 || checksum || (file !== '-' && (await isFolder(file)))) {
    if (files.includes('-')) {
      const fault = checksum ? 'has no earlier run to compare with --checksum' : 'cannot be one of several paths'
      throw new ArrayCodeError('ERR_OPTION', `standard input ${fault}`)
    }
    const outcome = await reportMany(encodeAll(files, { ...options, checksum }), directories ?? [], report, judge)
    const empty: string[] = []
    for (const path of files) if (!(await hasFiles(path))) empty.push(quote(path))
    const warnings =
      empty.length > 0 ? [`there are no files in ${empty.join(', ')}; if that is a disk, it may not be mounted`] : []
    return { ...outcome, warnings: [...warnings, ...(outcome.warnings ?? [])] }
  }
  const result = await (file === '-'
    ? encodeToFiles(await standardInput(), { ...options, name: name ?? 'stdin' })
    : encodeFile(file, options))
  const { paths, failed, repaired, shardSize, params } = result
  const written =
    repaired?.map(({ path }) => path) ?? paths.filter((_, index) => !failed.some((shard) => shard.index === index))
  const summary = `${repaired ? 'the file is unchanged; ' : ''}wrote ${countOf(written.length, 'shard')} of ${formatSize(shardSize)}; any ${params.dataShards} bring it back`
  return {
    json: result,
    lines: [setHeading(result), ...written.map((path) => `  ${path}`), summary],
    warnings: [...gapsIn(result), ...warningLines(result)],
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
    .option('--checksum', 'read every file, to find changes that left its size and time as they were')
  const examples = [
    'arraycodes encode photos.tar -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c',
    'arraycodes encode photos.tar -k 4 -r 2 -o s3://one/backup -o s3://two/backup -o /mnt/c --min-shards 4',
    'arraycodes encode photos letters -k 4 -r 2 -o /mnt/a -o /mnt/b -o /mnt/c',
    'tar c photos | arraycodes encode - --name photos.tar -o shards',
    'arraycodes encode disk.img --family optimal-repair -k 10 -r 4 -o shards',
  ]
  finishCommand(addCodeFlags(addServerFlags(command)), examples, encode)
}
