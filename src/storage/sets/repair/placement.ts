import { quote } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { MAGIC } from '../../format/label.js'
import { shardCount, shardFileSize } from '../../format/layout.js'
import { byteLength, fileNameWithId, MAX_FILE_NAME_BYTES, shardFileName, stemFor, stemOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import { ioError } from '../../stores/failure.js'
import type { Source, Store } from '../../stores/types.js'
import { type Candidate, isListable } from '../discover/discovery.js'
import { originalName } from '../discover/markers.js'
import type { OpenSet } from '../discover/open.js'
import { labelAtEnds, type Probe, peek } from '../discover/probe.js'
import type { Reading } from '../read-context.js'
import { shortId } from '../reports.js'
import type { StoredFile } from '../write/replaced.js'

export interface Placed {
  readonly index: number
  readonly store: Store
}

export interface Target extends Placed, StoredFile {
  readonly replace: boolean
}

/** New shards are named after the files or URLs of the others. A name inside counts only if those bear it out. */
function commonStem({ roster, framing }: Pick<OpenSet, 'roster' | 'framing'>): string {
  const names = roster.members.flatMap(({ source: { fileName = '', store } }) => {
    const isUsable = store !== undefined || (!/[/\\\0]/.test(fileName) && byteLength(fileName) <= MAX_FILE_NAME_BYTES)
    return (isUsable && originalName(fileName, framing)) || []
  })
  const uses = (name: string): number => names.filter((other) => other === name).length
  const [name] = [...names].sort((a, b) => uses(b) - uses(a))
  return name === undefined ? shortId(framing.id) : stemFor(name, shardCount(framing.params))
}

/** The store with the fewest shards. Among equals, the one whose turn it would be in a round-robin. */
export function emptiest(index: number, stores: readonly Store[], placed: readonly Placed[]): Store {
  const load = (store: Store): number => placed.filter((shard) => shard.store === store).length
  return [stores[index % stores.length], ...stores].sort((a, b) => load(a) - load(b))[0]
}

/** Where a shard was, if the others still show the encoder's round-robin over `count` stores. */
export function formerStore(index: number, count: number, placed: readonly Placed[]): Store | undefined {
  const isSameTurn = (a: number, b: number): boolean => a % count === b % count
  const isRoundRobin = placed.every((a) => placed.every((b) => isSameTurn(a.index, b.index) === (a.store === b.store)))
  return isRoundRobin ? placed.find((shard) => isSameTurn(shard.index, index))?.store : undefined
}

/** The stores that hold a file of the set or of another version of it, or the remains of one. */
export function storesHolding({ roster, framing }: OpenSet): Store[] {
  const stem = commonStem({ roster, framing })
  const isRelated = ({ origin, probe }: Candidate): boolean =>
    probe?.failure?.kind !== 'absent' &&
    (stemOf((origin as Source).fileName ?? '') === stem ||
      (probe?.labels ?? []).some((label) => supersedes(framing, label.framing)))
  const origins = [
    ...roster.members.map(({ source }) => source),
    ...roster.strays.filter(isRelated).map(({ origin }) => origin),
  ]
  return origins.flatMap(({ store }) => store ?? [])
}

/** The stores that could not be listed, each with the error for whoever would write there. */
export function unlistedStores({ roster }: OpenSet, stores: readonly Store[]): Map<Store, unknown> {
  const unlisted = new Map<Store, unknown>()
  for (const { origin, failure } of roster.strays) {
    const store = isListable(origin) && (origin.store ?? stores.find(({ name }) => name === origin.name))
    if (store && failure?.kind === 'unavailable') unlisted.set(store, ioError('list', origin.name, failure.reason))
  }
  return unlisted
}

/** Fails if a file that is to be replaced has become a shard of another set since it was read, through another run. */
export async function requireSameFile(target: Target, { roster, framing }: OpenSet, { scope }: Reading): Promise<void> {
  const source = target.store.source(target.fileName)
  const id = target.replace ? (await labelAtEnds(source, scope)).label?.framing.id : undefined
  const wasSeen = ({ source: { fileName }, labels, displaced }: Probe): boolean =>
    fileName === target.fileName && [...labels, ...displaced].some((label) => label.framing.id === id)
  if (id !== undefined && id !== framing.id && !roster.survey.probes.some(wasSeen))
    throw new ArrayCodeError('ERR_BUSY', `another run has replaced ${quote(source.name)}`)
}

/** Gives new shard files their names. */
export class Namer {
  private readonly stem: string
  private readonly count: number

  constructor(
    private readonly set: OpenSet,
    private readonly reading: Reading,
    private readonly force: boolean,
  ) {
    this.stem = commonStem(set)
    this.count = shardCount(set.framing.params)
  }

  /** Whether it is a name that `freeName` gives when the usual one is taken. */
  hasId(fileName: string): boolean {
    return fileName.includes(`.${shortId(this.set.framing.id)}`)
  }

  usualName(index: number): string {
    return shardFileName(this.stem, index, this.count)
  }

  /** The sources that have a shard's usual name and may give it up: files that are gone, and ruins. */
  async formerFiles(index: number): Promise<StoredFile[]> {
    const fileName = this.usualName(index)
    const files: StoredFile[] = []
    for (const stray of this.set.roster.strays) {
      const { store, fileName: name } = stray.origin as Partial<Source>
      if (store && name === fileName && (await this.mayGo(stray, { store, fileName }))) files.push({ store, fileName })
    }
    return files
  }

  /** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
  async freeName(store: Store, index: number): Promise<string> {
    for (let attempt = 0, name = this.usualName(index); ; ) {
      if (!(await store.has(name, this.reading.scope))) return name
      name = fileNameWithId(this.stem, index, this.count, this.set.framing.id, ++attempt)
    }
  }

  private async mayGo({ probe, failure }: Candidate, { store, fileName }: StoredFile): Promise<boolean> {
    if (!probe || probe.labels.length > 0 || probe.refusal) return false
    if (!this.force && probe.displaced.some(({ framing }) => framing.id !== this.set.framing.id)) return false
    if (failure?.kind === 'absent') return !(await store.has(fileName, this.reading.scope).catch(() => true))
    if (failure && failure.kind !== 'damaged') return false
    if (this.force || probe.size === shardFileSize(this.set.framing, this.set.length)) return true
    // What is left of a shard starts like one, as far as it goes.
    const start = await peek(this.reading, probe, 0, MAGIC.length)
    return start?.every((byte, i) => byte === MAGIC[i]) ?? false
  }
}
