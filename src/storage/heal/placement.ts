// Adds shards to a set: chooses the store and the name of each, and publishes them. Their bytes may come from the other
// shards or from the original.
import { shardNames } from '../find/by-name.js'
import { idIn, probeAfresh } from '../find/probe.js'
import type { Reader } from '../find/reader.js'
import { type Group, type Survey, type SurveyedFile, withRole } from '../find/survey.js'
import { narrowest, narrowestFolders, type Permissions } from '../format/attributes.js'
import { shortId } from '../format/layout.js'
import { fileNameWithId } from '../format/names.js'
import { busy, errorWith, ioError } from '../stores/failure.js'
import { LAG } from '../stores/health.js'
import { withLocks } from '../stores/lock.js'
import { isStored, type StoredFile, sourcesOf, storesOf, Unlisted } from '../stores/source.js'
import { type Access, canonicalStores, type Store } from '../stores/store.js'
import { type PendingShard, publishShard, type Target } from '../write/commit.js'
import type { Outputs } from '../write/outputs.js'

interface Choices {
  /** The stores that were searched or named, in the order in which shards are dealt. */
  readonly stores: readonly Store[]
  /** The stores that the user chose for new shards. */
  readonly chosen?: readonly Store[]
  /** A file that is no shard gives up a missing shard's name. */
  readonly force?: boolean
}

export class Placement {
  /** The stores that cannot take a shard, and why. One that is put where nobody can see it repairs nothing. */
  readonly barred = new Map<Store, unknown>()
  readonly survey: Survey
  /** Of the original, or what stands for it in the names of the shards. */
  readonly name: string
  private readonly placed: { readonly index: number; readonly store: Store }[] = []

  /** `canonical` gives the one object that stands for a store. */
  private constructor(
    readonly reader: Reader,
    private readonly choices: Choices,
    readonly canonical: (store: Store) => Store,
  ) {
    const { survey, original, layout, files } = reader.set
    this.survey = survey
    this.name = original ?? shortId(layout.id)
    for (const { index, source } of files)
      if (source.store && !source.tag) this.placed.push({ index, store: canonical(source.store) })
    for (const { source, probe } of withRole(survey, 'unreachable'))
      if (source instanceof Unlisted && source.store)
        this.barred.set(canonical(source.store), ioError('list', source.name, (probe.failure ?? LAG).reason))
  }

  static async of(reader: Reader, choices: Choices): Promise<Placement> {
    const stores = [...(choices.chosen ?? []), ...choices.stores, ...storesOf(sourcesOf(reader.set.look.probes))]
    const unified = await reader.scope.race(canonicalStores(stores))
    return new Placement(reader, choices, (store) => unified[stores.indexOf(store)] ?? store)
  }

  /** The stores that hold a file of the set or of another version of it, or the remains of one. */
  get holding(): Store[] {
    const { stem } = this.reader.set
    const isRelated = ({ role, source, probe }: SurveyedFile): boolean =>
      role === 'current' ||
      role === 'outdated' ||
      (source.kind === 'shard' && source.stem === stem && probe.failure?.kind !== 'absent')
    return storesOf(sourcesOf(this.survey.files.filter(isRelated))).map(this.canonical)
  }

  usualName(index: number): string {
    return shardNames(this.name, this.reader.set.layout.n)[index]
  }

  /** The store with the fewest shards. Among equals, the one whose turn it would be in a round-robin. */
  emptiest(index: number, stores: readonly Store[]): Store {
    const load = (store: Store): number => this.placed.filter((shard) => shard.store === store).length
    return [stores[index % stores.length], ...stores].sort((a, b) => load(a) - load(b))[0]
  }

  /** A missing shard goes where it was. If that place is barred, it goes elsewhere only if it `mayMove`. */
  async targetFor(index: number, mayMove: boolean): Promise<Target> {
    const { canonical, placed, barred } = this
    const { chosen, stores } = this.choices
    const isOpen = (store: Store | undefined): store is Store => store !== undefined && !(mayMove && barred.has(store))
    const known = mayMove ? [...new Set([...stores.map(canonical), ...placed.map(({ store }) => store)])] : stores
    const offered = chosen?.map(canonical) ?? known
    const message = 'no place can be written to, so say in directories where the rebuilt shards go'
    if (offered.length === 0) throw errorWith('ERR_OPTION', message, { topic: 'no output' })
    const former = await this.formerFiles(index)
    const usual = chosen ? [] : [...storesOf(former).map(canonical), this.formerStore(index, known.length)]
    const store = usual.find(isOpen) ?? this.emptiest(index, offered.filter(isOpen)) ?? offered[0]
    if (barred.has(store)) throw barred.get(store)
    const replaces = storesOf(former).map(canonical).includes(store)
    return this.targetIn(store, index, replaces)
  }

  /** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
  async targetIn(store: Store, index: number, replaces: boolean = false): Promise<Target> {
    const { set, scope } = this.reader
    let source = store.file(this.usualName(index))
    this.placed.push({ index, store })
    try {
      for (let attempt = 1; !replaces && (await source.exists(scope)); attempt++) {
        // The store need not have been searched, and may hold this very shard from an earlier repair.
        const { labels } = await probeAfresh(source, scope)
        const isSame = labels[0]?.index === index && set.layout.isSameSet(labels[0].layout)
        replaces = isSame && !this.holding.includes(store)
        if (!replaces) source = store.file(fileNameWithId(set.stem, index, set.layout, attempt))
      }
    } catch (error) {
      this.barred.set(store, error)
      throw error
    }
    return { index, source, replaces }
  }

  /** Begins a file for each target. A damaged shard keeps its own access. */
  open(targets: readonly Target[], outputs: Outputs<PendingShard>, usual: Access | undefined): Promise<void> {
    const { set, scope } = this.reader
    return outputs.open(targets, async ({ index, source, replaces }) => {
      const { store, fileName } = source
      const access = (sourcesOf(set.files).includes(source) && (await store.disk?.accessOf(fileName))) || usual
      const options = { replaces, access, size: set.layout.shardSize(set.length), isExact: true }
      return { index, source, replaces, output: await store.create(fileName, options, scope) }
    })
  }

  /**
   * Publishes the finished files, under the locks beside `witnesses`, which are files of the set. So no shard appears
   * after the set has been removed, replaced, or taken back by a run that failed.
   * @throws `ERR_BUSY` if that has happened already.
   */
  async publish(outputs: Outputs<PendingShard>, witnesses: readonly StoredFile[]): Promise<Target[]> {
    const { set, scope } = this.reader
    if (outputs.live.length === 0) return []
    await withLocks(storesOf(witnesses), this, scope, async () => {
      const mayBeReplaced = [...witnesses.slice(0, 1), ...sourcesOf(outputs.live.filter(({ replaces }) => replaces))]
      const checks = [
        ...witnesses.map((file) => this.isThere(file)),
        ...mayBeReplaced.map((file) => this.isAsSeen(file)),
      ]
      if ((await scope.race(Promise.all(checks))).includes(false))
        throw busy('has replaced or removed shards of', this.name)
      // A damaged file has the label of the new one, so finding that there after a failure proves nothing.
      await outputs.settle((shard) => (shard.replaces ? shard.output.publish() : publishShard(shard, set.layout.id)))
      await outputs.settle(({ output }) => output.sync?.())
    })
    return outputs.live
  }

  /** In doubt, it is. */
  private isThere(file: StoredFile): Promise<boolean> {
    return file.exists(this.reader.scope).catch(() => true)
  }

  /** Whether a file has not become a shard of another set since it was read, through another run. */
  private async isAsSeen(file: StoredFile): Promise<boolean> {
    const id = await idIn(file, this.reader.scope)
    const wasSeen = ({ source, probe }: SurveyedFile): boolean =>
      source.fileName === file.fileName && probe.allLabels.some((label) => label.layout.id === id)
    return id === undefined || id === this.reader.set.layout.id || this.survey.files.some(wasSeen)
  }

  /** The files that have a shard's usual name and may give it up, being gone or damaged past recognition. */
  private async formerFiles(index: number): Promise<StoredFile[]> {
    const files: StoredFile[] = []
    const name = this.usualName(index)
    for (const { role, source, probe } of this.survey.files) {
      if (!isStored(source) || source.fileName !== name || probe.labels.length > 0 || probe.labelError) continue
      const kind = probe.failure?.kind ?? 'damaged'
      const mayGo = role === 'remains' || (this.choices.force && role === 'stray' && kind === 'damaged')
      if (mayGo || (kind === 'absent' && !(await this.isThere(source)))) files.push(source)
    }
    return files
  }

  /** Where a shard was, if the others still show the encoder's round-robin over `count` stores. */
  private formerStore(index: number, count: number): Store | undefined {
    const { placed } = this
    const inTurn = (a: number, b: number): boolean => a % count === b % count
    const isRoundRobin = placed.every((a) => placed.every((b) => inTurn(a.index, b.index) === (a.store === b.store)))
    return isRoundRobin ? placed.find((shard) => inTurn(shard.index, index))?.store : undefined
  }
}

/** For a new shard or a decoded file: nobody may read it who could not read the shards, or the original. */
export async function accessOf(set: Group): Promise<Access | undefined> {
  const found = await Promise.all(set.files.map(({ source }) => source.store?.disk?.accessOf(source.fileName)))
  const ofShards = found.filter((access) => access !== undefined)
  const { attributes } = set.layout.description
  if (ofShards.length === 0 && !attributes) return undefined
  // As the encoder does, it lets the owner read and write a shard whatever the original's mode was.
  const ofOriginal = attributes ? [{ ...attributes, mode: attributes.mode | 0o600 }] : []
  return { ...narrowest([...ofShards, ...ofOriginal]), owner: ofShards[0]?.owner, folders: await foldersOf(set) }
}

/** Of the folders around the original, from its own outwards, by its labels and by the folders around its shards. */
export async function foldersOf({ files, layout }: Group): Promise<Permissions[]> {
  const aroundShards = await Promise.all(storesOf(sourcesOf(files)).map(({ disk }) => disk?.permissions()))
  return narrowestFolders([layout.description.attributes?.folders, ...aroundShards])
}
