// The sets that the user has downloaded from. Shards of two sets do not fit together, even if file and code are the same.
import type { CodeParams } from 'arraycodes'
import type { Shards } from './state.js'

export interface Given {
  /** Those of the chosen file. Each is shown again when its code is chosen again. */
  readonly kept: readonly Shards[]
  /** Of any file: the name of the first shard, by the set's folder. */
  readonly names: ReadonlyMap<string, string>
}

export const NONE_GIVEN: Given = { kept: [], names: new Map() }

export const withGiven = ({ kept, names }: Given, shards: Shards): Given => ({
  kept: [...new Set([...kept, shards])],
  names: new Map([...names, [shards.folder.name, shards.files[0].name]]),
})

export const givenFor = ({ kept }: Given, params: CodeParams): Shards | undefined =>
  kept.find((shards) => JSON.stringify(shards.params) === JSON.stringify(params))

export const hasNamesake = ({ names }: Given, { folder, files }: Shards): boolean =>
  [...names].some(([folderName, name]) => name === files[0].name && folderName !== folder.name)
