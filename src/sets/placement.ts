import { shardCount, shardFileSize } from '../format/framing.js'
import { MAGIC } from '../format/label.js'
import { shardFileName, stemOf } from '../format/names.js'
import type { Source, Store } from '../stores/types.js'
import { shortId } from './facts.js'
import type { OpenSet } from './open.js'
import { peek } from './probe.js'
import type { Reading } from './reading.js'
import type { StoredFile } from './replaced.js'
import type { Candidate } from './survey.js'

/** In bytes. Some file systems allow less than the usual 255, so a name is no longer than this or than its peers. */
const SAFE_NAME_LENGTH = 128
const MAX_NAME_LENGTH = 255

export interface Placed {
  readonly index: number
  readonly store: Store
}

export interface Target extends Placed, StoredFile {
  readonly replace: boolean
}

/** An escaped byte of a name that is not UTF-8 counts as three, which errs on the safe side. */
const byteLength = (text: string): number => new TextEncoder().encode(text).length

function cutToFit(text: string, bytes: number): string {
  const characters = [...text]
  while (byteLength(characters.join('')) > bytes) characters.pop()
  return characters.join('')
}

/** New shards are named after the files or URLs of the others, never after what is stored in them. */
function commonStem({ roster, framing }: OpenSet): string {
  const stems = roster.members.flatMap(({ source: { fileName = '', store } }) => {
    const isUsable = store !== undefined || (!/[/\\\0]/.test(fileName) && byteLength(fileName) <= MAX_NAME_LENGTH)
    return (isUsable && stemOf(fileName)) || []
  })
  const uses = (stem: string): number => stems.filter((other) => other === stem).length
  return [...stems].sort((a, b) => uses(b) - uses(a))[0] ?? shortId(framing.id)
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

  /** The sources that have a shard's usual name and may give it up: files that are gone, and ruins. */
  async formerFiles(index: number): Promise<StoredFile[]> {
    const fileName = shardFileName(this.stem, index, this.count)
    const files: StoredFile[] = []
    for (const stray of this.set.roster.strays) {
      const { store, fileName: name } = stray.origin as Partial<Source>
      if (store && name === fileName && (await this.mayGo(stray, { store, fileName }))) files.push({ store, fileName })
    }
    return files
  }

  /** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
  async freeName(store: Store, index: number): Promise<string> {
    const id = shortId(this.set.framing.id)
    const usual = shardFileName(this.stem, index, this.count)
    const limit = Math.max(SAFE_NAME_LENGTH, Math.min(MAX_NAME_LENGTH, byteLength(usual)))
    for (let attempt = 0, name = usual; ; ) {
      if (!(await store.has(name, this.reading.scope))) return name
      const ending = shardFileName(++attempt === 1 ? `.${id}` : `.${id}-${attempt}`, index, this.count)
      name = cutToFit(this.stem, limit - ending.length) + ending
    }
  }

  private async mayGo({ probe, failure }: Candidate, { store, fileName }: StoredFile): Promise<boolean> {
    if (!probe || probe.labels.length > 0 || probe.refusal) return false
    if (failure?.kind === 'absent') return !(await store.has(fileName, this.reading.scope).catch(() => true))
    if (failure && failure.kind !== 'damaged') return false
    if (this.force || probe.size === shardFileSize(this.set.framing, this.set.length)) return true
    // What is left of a shard starts like one, as far as it goes.
    const start = await peek(this.reading, probe, 0, MAGIC.length)
    return start?.every((byte, i) => byte === MAGIC[i]) ?? false
  }
}
