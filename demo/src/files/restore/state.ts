import type { FoundSet, SetListing } from 'arraycodes/stream'
import type { Task } from '../../tasks/runner.js'
import type { Folder } from '../folder.js'
import type { LabelledFile, Restoration } from './jobs.js'

export interface Listed extends LabelledFile {
  /** Where it lies, if this page made it. */
  readonly folder?: Folder
}

export interface Restored extends Restoration {
  readonly folder: Folder
}

export interface RestoreState {
  readonly listed: readonly Listed[]
  /** What the listed files hold, once that is known. */
  readonly listing: SetListing | undefined
  readonly chosenId: string | undefined
  /** It ends without a result if no one set has enough shards. */
  readonly task: Task<Restored | undefined>
  readonly notice: string
  /** Whether the user's last act was to remove a shard. The list then stays under the pointer, for the next click. */
  readonly isRemoving: boolean
}

/** The only set, or else the one that the user chose. */
export function setToRestore({ listing, chosenId }: RestoreState): FoundSet | undefined {
  return listing?.sets.length === 1 ? listing.sets[0] : listing?.sets.find(({ id }) => id === chosenId)
}

/** A name says nothing of the contents, so a file never replaces another. */
export function withFiles(listed: readonly Listed[], files: readonly File[], folder?: Folder): Listed[] {
  const taken = new Set(listed.map(({ label }) => label))
  const added = files.map((file) => {
    let label = file.name
    for (let copy = 2; taken.has(label); copy++) label = `${file.name} (${copy})`
    taken.add(label)
    return { file, label, folder }
  })
  return [...listed, ...added]
}

export const shardsLacking = ({ missing, params }: FoundSet): number => missing.length - params.parityShards
