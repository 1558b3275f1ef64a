import type { Command } from 'commander'
import { repairFiles } from '../../node/repair-files.js'
import type { RepairFilesOptions } from '../../node/types.js'
import { addSetFlags, collect, placeOptions, type SourceFlags } from '../flags.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseCost } from '../sizes.js'
import { setHeading, skippedList } from '../wording.js'

interface Flags extends SourceFlags, Pick<RepairFilesOptions, 'missingOnly' | 'seekCost' | 'force'> {
  readonly output?: string[]
}

const repair: Action<Flags> = async (sources, flags, task) => {
  const { missingOnly, seekCost, force, output: directories } = flags
  const result = await repairFiles(sources, { ...placeOptions(flags, task), missingOnly, seekCost, force, directories })
  const { repaired, bytesRead } = result
  const nothingToDo = missingOnly ? 'no shard is missing' : 'nothing to repair'
  const done =
    repaired.length === 0 ? nothingToDo : `repaired ${repaired.length} shard${repaired.length > 1 ? 's' : ''}`
  const lines = [
    setHeading(result),
    ...skippedList(result.skipped),
    ...repaired.map(({ index, path }) => `wrote shard ${index}, ${path}`),
    `${done}; read ${formatSize(bytesRead)}`,
  ]
  return { json: result, lines, warnings: result.warnings.map(({ message }) => message) }
}

export function addRepair(program: Command): void {
  const command = program
    .command('repair')
    .description('rewrite lost and damaged shard files')
    .option('--missing-only', 'rebuild absent shards without scanning the others, from partial reads where they pay')
    .option('-o, --output <dir>', 'where absent shards go; may be repeated (default: where they were)', collect)
    .option('--seek-cost <size>', 'read this many more bytes to save one read (default: 512, for S3 256K)', parseCost)
    .option('-f, --force', 'replace a stray file that has the name of a missing shard')
  const examples = [
    'arraycodes repair /mnt/a /mnt/b /mnt/c',
    'arraycodes repair --missing-only https://example.com/disk.img.{00..13}.shard -o rebuilt',
  ]
  finishCommand(addSetFlags(command), examples, repair)
}
