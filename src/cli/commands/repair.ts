// The `repair` command: rebuilds missing and damaged shards.
import type { Command } from 'commander'
import { shardList } from '../../storage/node/command.js'
import { type RepairFilesOptions, type RepairFilesResult, repairAll, repairFiles } from '../../storage/node/index.js'
import { addSetFlags, collect, placeOptions, type SourceFlags } from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseCost } from '../sizes.js'
import { countOf, outagesIn, warningLines, writtenTo } from '../summary.js'
import { setHeading, skippedList } from '../wording.js'

interface Flags extends SourceFlags, Pick<RepairFilesOptions, 'missingOnly' | 'seekCost' | 'force'> {
  readonly output?: string[]
}

function judge({ repaired, removed, skipped, length, warnings }: RepairFilesResult): Verdict {
  const note = [
    ...(repaired.length > 0 ? [`wrote ${shardList(repaired.map(({ index }) => index))}`] : []),
    ...(removed.length > 0 ? [`removed ${countOf(removed.length, 'outdated file')}`] : []),
  ].join('; ')
  const cleared = removed.map((source) => ({ source, cause: 'outdated files were removed there' }))
  const observations = [...outagesIn(skipped), ...writtenTo(repaired), ...cleared]
  return { countedAs: note ? 'repaired' : 'in no need of repair', note, length, warnings, observations }
}

const repair: Action<Flags> = async (sources, flags, task, report) => {
  const { missingOnly, seekCost, force } = flags
  // Shards are never written to a URL, so they wait here to be uploaded.
  const directories = flags.output ?? (sources.every((source) => /^https?:\/\//i.test(source)) ? ['.'] : undefined)
  const options = { ...placeOptions(flags, task), missingOnly, seekCost, force, directories }
  if (flags.all) return reportMany(repairAll(sources, options), [...sources, ...(directories ?? [])], report, judge)
  const result = await repairFiles(sources, options)
  const { repaired, removed, bytesRead } = result
  const nothingToDo = missingOnly ? 'no shard is missing' : 'nothing to repair'
  const done = repaired.length === 0 ? nothingToDo : `repaired ${countOf(repaired.length, 'shard')}`
  const lines = [
    setHeading(result),
    ...skippedList(result.skipped),
    ...removed.map((path) => `removed the outdated ${path}`),
    ...repaired.map(({ index, path }) => `wrote shard ${index}, ${path}`),
    `${done}; read ${formatSize(bytesRead)}`,
  ]
  return { json: result, lines, warnings: warningLines(result) }
}

export function addRepair(program: Command): void {
  const command = program
    .command('repair')
    .description('rewrite lost and damaged shard files, and remove outdated ones')
    .option('--missing-only', 'rebuild absent shards without scanning the others, from partial reads where they pay')
    .option('-o, --output <dir>', 'where absent shards go; may be repeated (default: where they were)', collect)
    .option('--seek-cost <size>', 'read this many more bytes to save one read (default: 512, for S3 256K)', parseCost)
    .option(
      '-f, --force',
      'replace a stray file with the name of a missing shard, and an older version that more places hold',
    )
  const examples = [
    'arraycodes repair /mnt/a /mnt/b /mnt/c',
    'arraycodes repair --all /mnt/a /mnt/new /mnt/c',
    'arraycodes repair --missing-only https://example.com/disk.img.{00..13}.shard -o rebuilt',
  ]
  finishCommand(addSetFlags(command), examples, repair)
}
