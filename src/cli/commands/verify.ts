// The `verify` command: reports missing shards and damage.
import type { Command } from 'commander'
import { faultLists } from '../../storage/node/command.js'
import { type VerifyFilesResult, verifyAll, verifyFiles } from '../../storage/node/index.js'
import type { ByteRange, Damage, ShardReport, VerifyReport } from '../../storage/stream/index.js'
import { EXIT } from '../exit.js'
import { addSetFlags, placeOptions, type SourceFlags } from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize } from '../sizes.js'
import { observedIn, outagesIn, warningLines } from '../summary.js'
import { firstFew, setHeading, shardsThatAre, skippedList } from '../wording.js'

const DAMAGE_WORDS: Record<Damage['kind'], string> = {
  chunk: 'wrong data',
  label: 'wrong label',
  unreadable: 'unreadable',
  truncated: 'cut off',
  appended: 'appended',
  moved: 'moved',
}

const EXIT_FOR_STATUS = {
  intact: EXIT.fine,
  repairable: EXIT.repairable,
  unrecoverable: EXIT.beyondRepair,
  unknown: EXIT.failure,
}

const span = ({ offset, length }: ByteRange): string =>
  `bytes ${offset} to ${offset + length - 1} (${formatSize(length)})`

function damageLines({ index, source, damage }: ShardReport): string[] {
  if (damage.length === 0) return []
  const places = damage.map((range) => `${DAMAGE_WORDS[range.kind]}: ${span(range)}`)
  return [`damaged: shard ${index}, ${source}`, ...firstFew(places, '  ')]
}

function verdict({ status, lost, params, skipped }: VerifyReport): string[] {
  if (status === 'intact') return [`intact: all ${params.dataShards + params.parityShards} shards are good`]
  if (status === 'unknown') return ['unknown: too many sources are unavailable to tell; try again when they are back']
  const isOutage = skipped.some(({ state }) => state === 'unavailable')
  const advice = isOutage ? 'run repair, unless the unavailable sources come back' : 'run repair'
  if (status === 'repairable') return [`repairable: nothing is lost yet; ${advice}`]
  const parts = lost.map((range) => (range.length > 0 ? span(range) : 'its end'))
  return [
    `beyond repair: these parts of the file have fewer than ${params.dataShards} good shards`,
    ...firstFew(parts, '  '),
  ]
}

function judge(report: VerifyFilesResult): Verdict {
  const { status, missing, shards, skipped, length } = report
  const countedAs = status === 'unrecoverable' ? 'beyond repair' : status
  const damagedFiles = shards.filter(({ damage }) => damage.length > 0)
  const damaged = damagedFiles.map(({ index }) => index)
  const note = status === 'intact' ? undefined : countedAs + faultLists(missing, damaged)
  return {
    countedAs,
    note,
    length,
    exit: EXIT_FOR_STATUS[status],
    warnings: report.warnings,
    observations: [
      ...(note ? observedIn(skipped) : outagesIn(skipped)),
      ...damagedFiles.map(({ source }) => ({ source, cause: 'it holds damaged shards' })),
    ],
  }
}

const verify: Action<SourceFlags> = async (sources, flags, task, running) => {
  if (flags.all) return reportMany(verifyAll(sources, placeOptions(flags, task)), sources, running, judge)
  const report = await verifyFiles(sources, placeOptions(flags, task))
  const lines = [
    setHeading(report),
    ...skippedList(report.skipped),
    ...shardsThatAre('missing', report.missing),
    ...report.shards.flatMap(damageLines),
    ...verdict(report),
  ]
  return {
    json: report,
    lines,
    warnings: warningLines(report),
    exit: EXIT_FOR_STATUS[report.status],
  }
}

export function addVerify(program: Command): void {
  const command = program.command('verify').description('read every shard, and say which are damaged and where')
  const examples = [
    'arraycodes verify /mnt/a /mnt/b /mnt/c',
    'arraycodes verify shards --set photos.tar --json',
    'arraycodes verify --all /mnt/a /mnt/b /mnt/c',
  ]
  finishCommand(addSetFlags(command), examples, verify)
}
