// The `info` command: lists sets by their labels, without checking them.
import type { Command } from 'commander'
import { faultLists, type Layout, layoutOf, listAt, setTitle, timeOf, unreplaced } from '../../storage/node/command.js'
import { listAll } from '../../storage/node/index.js'
import type { FoundSet, SetListing } from '../../storage/stream/index.js'
import { addSources, httpOptions, type SourceFlags } from '../flags.js'
import { reportMany, type Verdict } from '../many.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize } from '../sizes.js'
import { codeDetails, setHeading, shardsThatAre, skippedList, table } from '../wording.js'

function setLines(set: FoundSet, replacing: readonly FoundSet[]): string[] {
  const { id, meta, length, shardSize, chunkSize, params, shards, missing } = set
  const count = params.dataShards + params.parityShards
  const layout = layoutOf.get(set) as Layout
  const time = timeOf(layout)
  const successor = replacing.find((other) => layoutOf.get(other)?.supersedes(layout))
  const facts = [
    ['id', id],
    ...(successor ? [['outdated', `replaced by ${setTitle(successor)}`]] : []),
    ...(time ? [['changed', time]] : []),
    ...(meta ? [['meta', JSON.stringify(meta)]] : []),
    ['length', length === null ? 'unknown: no shard has its end' : `${length} bytes`],
    ['code', codeDetails(params)],
    ['shards', `${count - missing.length} of ${count} found, ${params.dataShards} needed`],
    ['each', `${shardSize === null ? '?' : formatSize(shardSize)}, in chunks of up to ${formatSize(chunkSize)}`],
    ...shards.map(({ index, source }) => [`shard ${index}`, source]),
  ]
  return [setHeading(set), ...[...table(facts), ...shardsThatAre('missing', missing)].map((line) => `  ${line}`)]
}

function judge({ sets }: SetListing): Verdict {
  const newest = unreplaced(sets.map((set) => ({ set, layout: layoutOf.get(set) as Layout }))).map(({ set }) => set)
  const lines = sets.map((set) => setHeading(set) + (newest.includes(set) ? faultLists(set.missing, []) : ', outdated'))
  const countedAs = newest.some(({ missing }) => missing.length > 0) ? 'with shards missing' : 'with all shards'
  return { countedAs, note: lines.join('; '), length: newest[0].length, isListing: true }
}

const info: Action<SourceFlags> = async (places, flags, task, report) => {
  const { signal } = task
  if (flags.all) return reportMany(listAll(places, { ...task, http: httpOptions(flags) }), places, report, judge)
  const listing = await listAt(places, { http: httpOptions(flags), signal })
  const replacing = listing.sets.filter((set) => layoutOf.get(set)?.description.version)
  return {
    json: listing,
    lines: [...listing.sets.flatMap((set) => setLines(set, replacing)), ...skippedList(listing.skipped)],
  }
}

export function addInfo(program: Command): void {
  const command = program.command('info').description('list the sets that shards belong to, without checking them')
  finishCommand(
    addSources(command),
    ['arraycodes info shards', 'arraycodes info --all /mnt/a', 'arraycodes info photos.tar.03.shard --json'],
    info,
  )
}
