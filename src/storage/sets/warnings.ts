// The warnings about places. Each message starts with the place's name, so that the command can sum them up.
import { quote } from '../../core/basics/text.js'
import type { Source, Store } from '../stores/types.js'
import type { ShardFile } from './discover/grouping.js'
import { parseHidden } from './discover/markers.js'
import type { SetSources } from './discover/set-sources.js'
import { type Outdated, olderVersionHint } from './discover/versions.js'
import type { Warning } from './types.js'

export const placeName = (store: Store): string => (store.root ?? store).name

const placeOf = ({ store, host, name }: Source): string => (store ? placeName(store) : (host ?? name))

function warningsFor(code: Warning['code'], places: readonly string[], text: string): Warning[] {
  return [...new Set(places)].map((place) => ({ code, message: `${quote(place)} ${text}` }))
}

/** For the stores among `written` that are not among `holding`. */
export function emptyPlaceWarnings(written: readonly Store[], holding: readonly Store[]): Warning[] {
  const empty = written.filter((store) => !holding.includes(store))
  const text = 'held nothing of the set, and is being filled; if it is a disk, it may not be mounted'
  return warningsFor('EMPTY_PLACE', empty.map(placeName), text)
}

/** `shards` are those of the set, some of which may have been set aside. */
export function outdatedWarnings(
  files: readonly Outdated[],
  sources: SetSources,
  shards: readonly ShardFile[] = sources.shardFiles,
): Warning[] {
  const placesOf = (isHidden: boolean): string[] =>
    files.flatMap(({ source }) => ((parseHidden(source.fileName) !== undefined) === isHidden ? placeOf(source) : []))
  const [visible, hidden] = [placesOf(false), placesOf(true)]
  const hint = visible.length > 0 ? olderVersionHint(sources) : ''
  const waiting = shards.filter(({ source }) => parseHidden(source.fileName)).map(({ source }) => placeOf(source))
  return [
    ...warningsFor('OUTDATED', visible, `holds outdated shards; repair clears them once the set is whole${hint}`),
    ...warningsFor('OUTDATED', hidden, 'holds left-over .old or .new files of a replacement; repair clears them'),
    ...warningsFor(
      'OUTDATED',
      waiting,
      'holds .old files of a replacement that was cut short; encode again with force',
    ),
  ]
}
