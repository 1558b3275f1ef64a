// Finds paths that are stored both as a file and as a folder. No label says which is newer.

import { quote } from '../../basics/messages.js'
import { warningsFor } from '../write/crowding.js'
import { isDecodable, type LocatedSet, lineOf } from './search.js'

const placesHolding = (sets: readonly LocatedSet[]): string[] =>
  sets.flatMap(({ entries }) => entries.flatMap(({ store }) => store?.root.name ?? []))

const latestTime = (sets: readonly LocatedSet[], unknown: number): number =>
  sets.reduce((latest, { layout }) => Math.max(latest, layout?.attributes?.mtimeUs ?? unknown), -Infinity)

/**
 * Whether the shards that `old` lacks were removed to make way for `current`. They may instead be lost, if a place is
 * down or holds nothing of either, or if `old` is not the earlier by the times of the originals.
 */
function hasMadeWay(old: readonly LocatedSet[], current: readonly LocatedSet[]): boolean {
  const holding = new Set(placesHolding([...old, ...current]))
  const isRemnant = (found: LocatedSet): boolean =>
    found.layout !== undefined &&
    found.entries.length < found.layout.params.dataShards &&
    found.locations.every(
      ({ stores, unreachable }) => unreachable.length === 0 && stores.every((store) => holding.has(store.root.name)),
    )
  return old.every(isRemnant) && latestTime(old, Infinity) < latestTime(current, -Infinity)
}

/** Marks the sets at and below `path`: both sides if each can be decoded, or else the remnants of one. */
function judge(path: string, sets: readonly LocatedSet[]): void {
  const sides = [sets.filter((found) => found.path === path), sets.filter((found) => found.path !== path)]
  const [file, folder] = sides.map((side) => side.filter(isDecodable))
  if (file.length > 0 && folder.length > 0) {
    const lines = [file[0], folder[0]].map(lineOf).join('')
    for (const found of [...file, ...folder])
      found.clash = `${quote(path)} is stored both as a file and as a folder:${lines}`
    return
  }
  const [old, current, was] = file.length > 0 ? [sides[1], file, 'folder'] : [sides[0], folder, 'file']
  if (!hasMadeWay(old, current)) return
  for (const found of old) found.isRemnant = true
  const text = `holds shards from when ${quote(path)} was a ${was}; a forced encoding clears them`
  current[0].warnings = [...(current[0].warnings ?? []), ...warningsFor('OUTDATED', placesHolding(old), text)]
}

/** Keeps back the sets at and below such paths until all are known, so that neither side is restored by chance. */
export class PathClashes {
  private readonly held = new Map<string, LocatedSet[]>()

  watch(path: string): void {
    this.held.set(path, [])
  }

  holdsBack(found: LocatedSet): boolean {
    if (this.held.size === 0) return false
    const names = found.path.split('/')
    const path = names.map((_, depth) => names.slice(0, depth + 1).join('/')).find((start) => this.held.has(start))
    // By the time that it is released, its look is old.
    if (path !== undefined) found.look = undefined
    return path !== undefined && Boolean(this.held.get(path)?.push(found))
  }

  *release(): Generator<LocatedSet> {
    const all = [...this.held.values()].flat()
    for (const path of this.held.keys()) {
      const sets = all.filter((found) => `${found.path}/`.startsWith(`${path}/`))
      judge(path, sets)
    }
    yield* all
  }
}
