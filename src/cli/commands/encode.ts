// The `encode` command: makes the shards of files, folders or standard input.
import { basename } from 'node:path'
import type { Command } from 'commander'
import { quote } from '../../basics/messages.js'
import { encodeInput, entriesOf, shardList, statOf } from '../../storage/node/command.js'
import {
  ArrayCodeError,
  type EncodeAllResult,
  type EncodeFileResult,
  encodeAll,
  encodeFile,
} from '../../storage/node/index.js'
import {
  addCodeFlags,
  addServerFlags,
  type CodeFlags,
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
  const observations = [...writtenTo(repaired), ...failed.flatMap(failuresIn)]
  return { countedAs: status, note, length, warnings, observations, isListing: note === 'replaced' }
}

const encode: Action<Flags> = async (files, flags, task, report) => {
  const [file] = files
  const { output: directories, name, chunkSize, minShards, force, checksum, timeout, retries, ...code } = flags
  const options = {
    ...code,
    ...task,
    name,
    directories,
    chunkSize,
    minShards,
    force,
    http: httpOptions({ timeout, retries }),
  }
  if (files.length > 1 || checksum || (file !== '-' && (await statOf(file))?.isDirectory())) {
    if (files.includes('-')) {
      const fault = checksum ? 'has no earlier run to compare with --checksum' : 'cannot be one of several paths'
      throw new ArrayCodeError('ERR_OPTION', `standard input ${fault}`)
    }
    // Each argument's files are reported under its name, or under those of its entries if it has none.
    const withFiles = new Set<string>()
    async function* noted(): ReturnType<typeof encodeAll> {
      for await (const each of encodeAll(files, { ...options, checksum })) {
        if (each.error || each.status !== 'skipped') withFiles.add(each.path.split('/')[0])
        yield each
      }
    }
    const outcome = await reportMany(noted(), directories ?? [], report, judge)
    const empty: string[] = []
    for (const path of directories ? files : []) {
      const names = ['', '.', '..'].includes(basename(path))
        ? (await entriesOf(path)).map(({ name }) => name)
        : [basename(path)]
      if (!names.some((each) => withFiles.has(each))) empty.push(quote(path))
    }
    const warnings =
      empty.length > 0 ? [`there are no files in ${empty.join(', ')}; if that is a disk, it may not be mounted`] : []
    return { ...outcome, warnings: [...warnings, ...(outcome.warnings ?? [])] }
  }
  const result = await (file === '-'
    ? encodeInput(await standardInput(), { ...options, name: name ?? 'stdin' })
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
