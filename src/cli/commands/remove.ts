// The `remove` command: removes one set, with its older versions and hidden files.
import type { Command } from 'commander'
import { removeAt } from '../../storage/node/command.js'
import { addServerFlags, httpOptions, type SourceFlags } from '../flags.js'
import { type Action, finishCommand } from '../run.js'
import { countOf } from '../summary.js'
import { skippedList } from '../wording.js'

interface Flags extends SourceFlags {
  readonly dryRun?: boolean
}

const remove: Action<Flags> = async (places, flags, { signal }) => {
  const { set, dryRun = false } = flags
  const result = await removeAt(places, { set, http: httpOptions(flags), signal }, dryRun)
  const { removed, skipped } = result
  const verb = dryRun ? 'would remove' : 'removed'
  const summary =
    removed.length === 0 ? 'there is no such set; nothing to remove' : `${verb} ${countOf(removed.length, 'file')}`
  return { json: result, lines: [...skippedList(skipped), ...removed.map((path) => `${verb} ${path}`), summary] }
}

export function addRemove(program: Command): void {
  const command = program
    .command('remove')
    .description('remove a set, with its older versions and hidden files')
    .argument('<place...>', 'shard files, directories or s3:// places')
    .option('--set <name>', 'the set to remove if there are several: its name, or 8 or more digits of its id')
    .option('--dry-run', 'only say what would be removed')
  const examples = ['arraycodes remove /mnt/a /mnt/b /mnt/c --set photos.tar', 'arraycodes remove shards --dry-run']
  finishCommand(addServerFlags(command), examples, remove)
}
