import { lstat } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { shardCount, shardFileSize } from '../format/framing.js'
import { MAGIC } from '../format/label.js'
import { type OpenSet, shortId } from '../stream/open.js'
import type { Probe } from '../stream/probe.js'
import type { Reading } from '../stream/reading.js'
import { FileSource } from './file-source.js'
import { shardFileName, stemOf } from './names.js'
import type { Target } from './staged-files.js'

export interface ShardTarget extends Target {
  readonly index: number
}

export interface PlacementOptions {
  /** The directories that the user chose for new shards. */
  readonly chosen: readonly string[] | undefined
  /** The directories that were searched. */
  readonly searched: readonly string[]
  readonly force: boolean
}

interface Placed {
  readonly index: number
  readonly directory: string
}

const isLocal = ({ source }: Probe): boolean => source instanceof FileSource
const isSamePath = (a: string, b: string): boolean => resolve(a) === resolve(b)
const exists = (path: string): Promise<boolean> =>
  lstat(path).then(
    () => true,
    () => false,
  )

function fileNameOf(probe: Probe): string {
  if (isLocal(probe)) return basename(probe.source.name)
  try {
    return basename(decodeURIComponent(probe.source.name))
  } catch {
    return ''
  }
}

/** New shards are named after the files or URLs of the others, never after what is stored in them. */
function commonStem({ members, framing }: OpenSet): string {
  const stems = members.map((member) => stemOf(fileNameOf(member))).filter((stem) => stem !== undefined)
  const uses = (stem: string): number => stems.filter((other) => other === stem).length
  return [...stems].sort((a, b) => uses(b) - uses(a))[0] ?? shortId(framing.id)
}

/** Follows the round-robin of the encoder if the others still show it, and otherwise evens the directories out. */
function directoryFor(index: number, directories: readonly string[], placed: readonly Placed[]): string {
  const isSameTurn = (a: number, b: number): boolean => a % directories.length === b % directories.length
  const isRoundRobin = placed.every((a) =>
    placed.every((b) => isSameTurn(a.index, b.index) === isSamePath(a.directory, b.directory)),
  )
  const neighbour = isRoundRobin && placed.find((shard) => isSameTurn(shard.index, index))
  if (neighbour) return neighbour.directory
  const load = (directory: string): number => placed.filter((shard) => isSamePath(shard.directory, directory)).length
  return [...directories].sort((a, b) => load(a) - load(b))[0]
}

/** Whether a file without a label is what is left of a shard: it has a shard's size, or starts like one. */
async function isRuinedShard(set: OpenSet, reading: Reading, { source, size }: Probe): Promise<boolean> {
  if (size === shardFileSize(set.framing, set.length)) return true
  const start = await reading.read(source, new Uint8Array(MAGIC.length), 0)
  return start?.every((byte, i) => byte === MAGIC[i]) ?? false
}

/** The path of a source that has the shard's name and may give it up: a file that is gone, or a ruin. */
async function ownPlace(set: OpenSet, reading: Reading, name: string, force: boolean): Promise<string | undefined> {
  for (const stray of set.strays) {
    const path = stray.source.name
    if (!isLocal(stray) || basename(path) !== name || stray.refusal) continue
    if (!(await exists(path))) return path
    if (!reading.errors.has(stray.source) && (force || (await isRuinedShard(set, reading, stray)))) return path
  }
  return undefined
}

/** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
async function freePath(directory: string, stem: string, index: number, { framing }: OpenSet): Promise<string> {
  for (let attempt = 0; ; attempt++) {
    const suffix = ['', `.${shortId(framing.id)}`][attempt] ?? `.${shortId(framing.id)}-${attempt}`
    const path = join(directory, shardFileName(stem + suffix, index, shardCount(framing.params)))
    if (!(await exists(path))) return path
  }
}

/** Chooses a path for each shard that has no local file. */
export async function placeShards(
  set: OpenSet,
  reading: Reading,
  indices: readonly number[],
  { chosen, searched, force }: PlacementOptions,
): Promise<ShardTarget[]> {
  const stem = commonStem(set)
  const placed = set.members.filter(isLocal).map(({ index, source }) => ({ index, directory: dirname(source.name) }))
  const all = [...searched, ...placed.map(({ directory }) => directory)]
  const directories = all.filter((directory, i) => all.findIndex((other) => isSamePath(other, directory)) === i)
  const targets: ShardTarget[] = []
  for (const index of indices) {
    const directory = chosen ? chosen[index % chosen.length] : (directoryFor(index, directories, placed) ?? '.')
    const own = await ownPlace(set, reading, shardFileName(stem, index, shardCount(set.framing.params)), force)
    const isOwn = own !== undefined && (!chosen || isSamePath(dirname(own), directory))
    const path = isOwn ? own : await freePath(directory, stem, index, set)
    targets.push({ index, path, replace: isOwn })
    placed.push({ index, directory: dirname(path) })
  }
  return targets
}
