import type { Command } from 'commander'
import { listAll } from '../../node/folders/all.js'
import { locate } from '../../node/places.js'
import { faultLists } from '../../sets/facts.js'
import { listSetsAt } from '../../sets/listing.js'
import { withReading } from '../../sets/reading.js'
import type { FoundSet, SetListing } from '../../sets/types.js'
import { addSources, httpOptions, type SourceFlags } from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize } from '../sizes.js'
import { codeDetails, setHeading, shardsThatAre, skippedList, table } from '../wording.js'

function setLines(set: FoundSet): string[] {
  const { id, length, shardSize, chunkSize, params, shards, missing } = set
  const count = params.dataShards + params.parityShards
  const facts = [
    ['id', id],
    ['length', length === null ? 'unknown: no shard has its end' : `${length} bytes`],
    ['code', codeDetails(params)],
    ['shards', `${count - missing.length} of ${count} found, ${params.dataShards} needed`],
    ['each', `${shardSize === null ? '?' : formatSize(shardSize)}, in chunks of up to ${formatSize(chunkSize)}`],
    ...shards.map(({ index, source }) => [`shard ${index}`, source]),
  ]
  return [setHeading(set), ...[...table(facts), ...shardsThatAre('missing', missing)].map((line) => `  ${line}`)]
}

function judge({ sets }: SetListing): Verdict {
  const lines = sets.map((set) => setHeading(set) + faultLists(set.missing, []))
  const tally = sets.some(({ missing }) => missing.length > 0) ? 'with shards missing' : 'with all shards'
  return { tally, note: lines.join('; '), length: sets[0].length }
}

const info: Action<SourceFlags> = async (places, flags, task, report) => {
  const { signal } = task
  if (flags.all) return reportMany(listAll(places, { ...task, http: httpOptions(flags) }), report, judge)
  const { origins } = await locate(places, httpOptions(flags))
  const listing = await withReading(signal, (reading) => listSetsAt(reading, origins, true))
  return { json: listing, lines: [...listing.sets.flatMap(setLines), ...skippedList(listing.skipped)] }
}

export function addInfo(program: Command): void {
  const command = program.command('info').description('list the sets that shards belong to, without checking them')
  finishCommand(
    addSources(command),
    ['arraycodes info shards', 'arraycodes info --all /mnt/a', 'arraycodes info photos.tar.03.shard --json'],
    info,
  )
}
