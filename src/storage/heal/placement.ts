// Adds shards to a set: chooses the store and the name of each, and publishes them. Their bytes may come from the other
// shards or from the original.

import { ArrayCodeError } from '../../core/base/options/errors.js'
import { type Group, nameForShards, type ShardFile, stemOfSet } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { allLabels, labelAtEnds } from '../find/probe.js'
import { type Survey, type SurveyedFile, withRole } from '../find/survey.js'
import { narrowest, narrowestFolders, type Permissions } from '../format/attributes.js'
import { isHidden } from '../format/hidden-names.js'
import { shardCount, shardFileSize } from '../format/layout.js'
import { fileNameWithId, shardFileName, stemOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { busy, ioError, withDetails } from '../stores/failure.js'
import { LAG } from '../stores/health.js'
import {
  type Access,
  canonicalStores,
  isStored,
  type Output,
  type PendingFile,
  type Store,
  type StoredFile,
  storesOf,
} from '../stores/store.js'
import { publishShard, syncName } from '../write/commit.js'
import type { Placed } from '../write/crowding.js'
import { withLocks } from '../write/locks.js'
import type { Outputs } from '../write/outputs.js'

export interface Target extends Placed {
  readonly source: StoredFile
  /** What has the name now is this shard damaged, or what is left of it. */
  readonly replaces: boolean
}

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
  readonly name: string
  private readonly stem: string
  private readonly count: number
  private readonly placed: { readonly index: number; readonly store: Store }[] = []

  /** `canonical` gives the one object that stands for a store. */
  private constructor(
    private readonly set: OpenSet,
    private readonly scope: Scope,
    private readonly choices: Choices,
    readonly canonical: (store: Store) => Store,
  ) {
    this.survey = set.sources.survey
    this.name = nameForShards(set.sources)
    this.stem = stemOfSet(set.sources)
    this.count = shardCount(set.layout.params)
    for (const { index, source } of set.sources.files)
      if (source.store && !isHidden(source)) this.placed.push({ index, store: canonical(source.store) })
    for (const { source, probe } of withRole(this.survey, 'unreachable'))
      if (probe.place && source.store)
        this.barred.set(canonical(source.store), ioError('list', source.name, (probe.failure ?? LAG).reason))
  }

  static async of(set: OpenSet, scope: Scope, choices: Choices): Promise<Placement> {
    const stores = storesOf([
      ...(choices.chosen ?? []),
      ...choices.stores,
      ...set.sources.look.probes.map(({ source }) => source),
    ])
    const unified = await scope.race(canonicalStores(stores))
    return new Placement(set, scope, choices, (store) => unified[stores.indexOf(store)] ?? store)
  }

  usualName(index: number): string {
    return shardFileName(this.stem, index, this.count)
  }

  /** The stores that hold a file of the set or of another version of it, or the remains of one. */
  get holding(): Store[] {
    const isRelated = ({ role, source, probe }: SurveyedFile): boolean =>
      role === 'current' ||
      role === 'outdated' ||
      (probe.failure?.kind !== 'absent' && stemOf(source.fileName ?? '') === this.stem)
    return storesOf(this.survey.files.filter(isRelated).map(({ source }) => source)).map(this.canonical)
  }

  /** The store with the fewest shards. Among equals, the one whose turn it would be in a round-robin. */
  emptiest(index: number, stores: readonly Store[]): Store {
    const load = (store: Store): number => this.placed.filter((shard) => shard.store === store).length
    return [stores[index % stores.length], ...stores].sort((a, b) => load(a) - load(b))[0]
  }

  /** A missing shard goes where it was. If that place is barred, it goes elsewhere only if it `mayMove`. */
  async targetFor(index: number, mayMove: boolean): Promise<Target> {
    const { chosen, stores } = this.choices
    const isOpen = (store: Store | undefined): store is Store =>
      store !== undefined && !(mayMove && this.barred.has(store))
    const known = mayMove
      ? [...new Set([...stores.map(this.canonical), ...this.placed.map(({ store }) => store)])]
      : stores
    const offered = chosen?.map(this.canonical) ?? known
    if (offered.length === 0) throw noDirectories()
    const former = await this.formerFiles(index)
    const usual = chosen
      ? undefined
      : [...former.map(({ store }) => this.canonical(store)), this.formerStore(index, known.length)].find(isOpen)
    const store = usual ?? this.emptiest(index, offered.filter(isOpen)) ?? offered[0]
    if (this.barred.has(store)) throw this.barred.get(store)
    const own = former.find((file) => this.canonical(file.store) === store)
    return this.targetIn(store, index, own)
  }

  /** Whatever else has the usual name is left alone, be it a renamed shard or one of another set. */
  async targetIn(store: Store, index: number, own?: StoredFile): Promise<Target> {
    let fileName = this.usualName(index)
    this.placed.push({ index, store })
    try {
      for (let attempt = 1; !own && (await store.has(fileName, this.scope)); attempt++)
        fileName = fileNameWithId(this.stem, index, this.count, this.set.layout.id, attempt)
    } catch (error) {
      this.barred.set(store, error)
      throw error
    }
    return { index, source: store.source(fileName), replaces: own !== undefined }
  }

  /**
   * Publishes what `fill` writes to the targets, under the locks beside `witnesses`, which are files of the set. So no
   * shard appears after the set has been removed, replaced, or taken back by a run that failed.
   * @throws `ERR_BUSY` if that has happened already.
   */
  async write(
    targets: readonly Target[],
    outputs: Outputs<PendingFile>,
    access: Access | undefined,
    witnesses: () => readonly ShardFile[],
    fill: () => Promise<unknown>,
  ): Promise<Target[]> {
    const { set, scope, name } = this
    const size = shardFileSize(set.layout, set.length)
    const targetOf = new Map<Output, Target>()
    const create = async (_: number, position: number): Promise<PendingFile> => {
      const { source, replaces } = targets[position]
      const own =
        replaces && set.sources.files.some((file) => file.source === source)
          ? await source.store.disk?.accessOf(source.fileName)
          : undefined
      const output = await source.store.create(
        source.fileName,
        { replaces, access: own ?? access, size, isExact: true },
        scope,
      )
      targetOf.set(output, targets[position])
      return output
    }
    const isGone = async ({ store, fileName }: StoredFile): Promise<boolean> =>
      !(await store.has(fileName, scope).catch(() => true))
    return outputs.guard(async () => {
      await outputs.open(
        targets.map(({ index }) => index),
        create,
      )
      await fill()
      if (outputs.live.length === 0) return []
      const files = witnesses()
        .map(({ source }) => source)
        .filter(isStored)
      await withLocks(storesOf(files), name, scope, async () => {
        const mayBeReplaced = [
          ...files.slice(0, 1),
          ...targets.filter(({ replaces }) => replaces).map(({ source }) => source),
        ]
        const changes = [...files.map(isGone), ...mayBeReplaced.map((file) => this.isReplaced(file))]
        if ((await scope.race(Promise.all(changes))).includes(true))
          throw busy('has replaced or removed shards of', name)
        await outputs.settle(async (writer) => {
          const { source, replaces } = targetOf.get(writer.output) as Target
          // A damaged file has the label of the new one, so finding that there after a failure proves nothing.
          await (replaces ? writer.output.publish() : publishShard(writer, source, set.layout.id))
        })
        await outputs.settle(syncName)
      })
      return outputs.live.map(({ output }) => targetOf.get(output) as Target)
    })
  }

  /** The files that have a shard's usual name and may give it up, being gone or damaged past recognition. */
  private async formerFiles(index: number): Promise<StoredFile[]> {
    const files: StoredFile[] = []
    for (const { role, source, probe } of this.survey.files) {
      if (!isStored(source) || source.fileName !== this.usualName(index) || probe.labels.length > 0 || probe.labelError)
        continue
      const kind = probe.failure?.kind ?? 'damaged'
      const isFree = kind === 'absent' && !(await source.store.has(source.fileName, this.scope).catch(() => true))
      if (isFree || role === 'remains' || (this.choices.force && role === 'stray' && kind === 'damaged'))
        files.push(source)
    }
    return files
  }

  /** Where a shard was, if the others still show the encoder's round-robin over `count` stores. */
  private formerStore(index: number, count: number): Store | undefined {
    const { placed } = this
    const isSameTurn = (a: number, b: number): boolean => a % count === b % count
    const isRoundRobin = placed.every((a) =>
      placed.every((b) => isSameTurn(a.index, b.index) === (a.store === b.store)),
    )
    return isRoundRobin ? placed.find((shard) => isSameTurn(shard.index, index))?.store : undefined
  }

  /** Whether a file has become a shard of another set since it was read, through another run. */
  private async isReplaced(file: StoredFile): Promise<boolean> {
    const id = (await labelAtEnds(file, this.scope)).label?.layout.id
    const wasSeen = ({ source, probe }: SurveyedFile): boolean =>
      source.fileName === file.fileName && allLabels(probe).some((label) => label.layout.id === id)
    return id !== undefined && id !== this.set.layout.id && !this.survey.files.some(wasSeen)
  }
}

const noDirectories = (): ArrayCodeError =>
  withDetails(
    new ArrayCodeError('ERR_OPTION', 'no place can be written to, so say in directories where the rebuilt shards go'),
    { topic: 'no output' },
  )

/** For a new shard or a decoded file: nobody may read it who could not read the shards, or the original. */
export async function accessOf({ sources, layout }: OpenSet): Promise<Access | undefined> {
  const found = await Promise.all(
    sources.files.map(({ source }) => source.store?.disk?.accessOf(source.fileName as string)),
  )
  const ofShards = found.filter((access) => access !== undefined)
  const { attributes } = layout
  if (ofShards.length === 0 && !attributes) return undefined
  // As the encoder does, it lets the owner read and write a shard whatever the original's mode was.
  const ofOriginal = attributes ? [{ ...attributes, mode: attributes.mode | 0o600 }] : []
  return { ...narrowest([...ofShards, ...ofOriginal]), owner: ofShards[0]?.owner, folders: await foldersOf(sources) }
}

/** Of the folders around the original, from its own outwards, by its labels and by the folders around its shards. */
export async function foldersOf({ files, layout }: Group): Promise<Permissions[]> {
  const aroundShards = await Promise.all(
    storesOf(files.map(({ source }) => source)).map(({ disk }) => disk?.permissions()),
  )
  return narrowestFolders([layout.attributes?.folders, ...aroundShards])
}
