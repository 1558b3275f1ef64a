// Verifies, repairs, decodes or lists every set in and below some places.
import { checkArgument } from '../../../core/base/options/check.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { loadChecksum } from '../../format/checksum.js'
import { foldersOf } from '../../sets/discover/access.js'
import { listSetsAt } from '../../sets/discover/list.js'
import { sourceOf } from '../../sets/discover/merged-directory.js'
import { isUnknownSet, requireEnoughShards } from '../../sets/discover/open.js'
import { canonicalStores, crowding, placeName, warningsFor } from '../../sets/places.js'
import { withContext } from '../../sets/read-context.js'
import { NO_SHARDS, setInfo, setTitle, tooFewShards } from '../../sets/reports.js'
import { isPart, isWhole, type LocatedSet } from '../../sets/tree/located-sets.js'
import type { IntactSet } from '../../sets/tree/quick-check.js'
import { countSets, findSets } from '../../sets/tree/search.js'
import type { Progress, SetListing } from '../../sets/types.js'
import { ioError, sourceError, withRestarts } from '../../stores/failure.js'
import type { Listable, Source, Store } from '../../stores/types.js'
import { checkFlag, copyOf, toPath } from '../arguments.js'
import { decodeToFile } from '../decode-file.js'
import { locate } from '../places.js'
import { checkRepairOptions, repairIn, verifyIn } from '../repair-files.js'
import { type Call, checkPlaceOptions, withSetIn } from '../sources.js'
import type { Place, PlaceOptions, RepairFilesResult, VerifyFilesResult } from '../types.js'
import { OutputTree } from './output-tree.js'
import { runOverSets, type SetTask } from './run.js'
import type { DecodeAllOptions, DecodeAllResult, Each, RepairAllOptions, VerifyAllOptions } from './types.js'

function forOneSet(options: VerifyAllOptions): PlaceOptions {
  const { set } = Object(options) as PlaceOptions
  checkArgument(set === undefined, 'set', 'left out, as all sets are taken', set)
  return copyOf(options) as PlaceOptions
}

/** If the set lacks shards, the places that hold nothing of it stand among its sources, so that reports name them. */
function emptyPlaces(found: LocatedSet): Listable[] {
  if (!isPart(found) || isWhole(found)) return []
  const holding = [...found.entries, ...found.locations.flatMap(({ unreachable }) => unreachable)].map(
    ({ store }) => store && placeName(store),
  )
  const empty = new Set(
    found.locations.flatMap(({ stores }) => stores.map(placeName)).filter((name) => !holding.includes(name)),
  )
  return [...empty].map((name) => ({
    name,
    list: () => Promise.reject(sourceError('absent', 'it holds no shard of the set')),
  }))
}

const locatedOf = (found: LocatedSet): Call['located'] => ({
  origins: [
    ...found.entries.map(sourceOf),
    ...new Set(found.locations.flatMap(({ unreachable }) => unreachable)),
    ...emptyPlaces(found),
  ],
  stores: async () => [...new Set(found.locations.flatMap(({ stores }) => stores))],
})

/** Runs `work` on every set in and below the places. It gives `undefined` if there is nothing to report. */
function overAll<Result extends object>(
  phase: Progress['phase'],
  places: readonly Place[],
  options: VerifyAllOptions,
  prepare: () => Promise<(found: LocatedSet, task: SetTask) => Promise<Result | undefined>>,
): AsyncGenerator<Each<Result>> {
  const given = copyOf(places)
  return runOverSets<LocatedSet, Result>(phase, options, async (scope) => {
    const located = await locate(given, options.http ?? {})
    const stores = [...new Set(await canonicalStores(await located.stores()))]
    const search = { stores, files: await located.files(), removesStaleTempFiles: phase === 'repair' }
    await loadChecksum()
    const work = await prepare()
    async function* locatedSets(): AsyncGenerator<LocatedSet> {
      let isEmpty = true
      for await (const found of findSets(search, scope)) {
        isEmpty = false
        yield found
      }
      if (isEmpty) throw tooFewShards(NO_SHARDS, [], false)
    }
    return {
      stores,
      items: locatedSets(),
      count: () => countSets(search, scope),
      work: async (found, task) => (found.error ? Promise.reject(found.error) : work(found, task)),
    }
  })
}

function withSet<T>(
  found: LocatedSet,
  { signal, onProgress, withMemory }: SetTask,
  given: PlaceOptions,
  awaitsAll: boolean,
  work: (call: Call, options: PlaceOptions) => Promise<T>,
): Promise<T> {
  const run = (set: string | undefined): Promise<T> => {
    const options = { ...given, set, signal, onProgress }
    return withRestarts(() => withSetIn(locatedOf(found), options, awaitsAll, (call) => work(call, options)))
  }
  // If no file has that id any more, the set has been replaced since it was found.
  return withMemory(found.length, () =>
    run(found.layout?.id).catch((error) => (isUnknownSet(error) ? run(undefined) : Promise.reject(error))),
  )
}

/** What both verifying and repairing say of a set that the quick check has found intact. */
async function intactFacts(
  { layout, length, entries }: IntactSet,
  { locations }: LocatedSet,
): Promise<Omit<RepairFilesResult, 'repaired' | 'removed'>> {
  const info = setInfo(layout, length)
  const shards = entries.map((entry, index) => ({ index, store: entry.store, host: (entry as Source).host }))
  const warnings = await crowding(layout.params, shards, locations[0].stores)
  return { ...info, skipped: [], bytesRead: entries.length * info.shardSize, warnings }
}

async function verifyFound(found: LocatedSet, task: SetTask, options: PlaceOptions): Promise<VerifyFilesResult> {
  if (!found.intact) return withSet(found, task, options, true, verifyIn)
  const shards = found.intact.entries.map((entry, index) => ({ index, source: sourceOf(entry).name, damage: [] }))
  return { ...(await intactFacts(found.intact, found)), status: 'intact', shards, missing: [], lost: [] }
}

async function repairFound(
  found: LocatedSet,
  task: SetTask,
  options: PlaceOptions,
  roots: readonly Store[] | undefined,
): Promise<RepairFilesResult> {
  const facts = found.intact && (await intactFacts(found.intact, found))
  // An intact set has no warning but that it is crowded, which a new place may mend.
  if (facts?.warnings.length === 0 && !roots) return { ...facts, repaired: [], removed: [] }
  const folders = found.path.split('/').slice(0, -1)
  // A server may resolve ".." in a key too.
  if (roots && folders.includes('..')) throw ioError('write', found.path, 'it is no path below the output')
  const chosen = roots?.map((root) => folders.reduce((store, name) => store.folder(name), root))
  return withSet(found, task, options, true, (call, settings) => repairIn(call, settings, chosen))
}

/**
 * `verifyFiles` for every set in and below the places. A set that fails does not stop the others. One whose path
 * another set claims has the error `ERR_MANY_SETS`, unless it is beyond repair.
 * @throws `ERR_TOO_FEW_SHARDS` if there is no set at all; `ERR_IO` if none of the paths exists.
 */
export function verifyAll(
  places: readonly Place[],
  options: VerifyAllOptions = {},
): AsyncGenerator<Each<VerifyFilesResult>> {
  const own = forOneSet(options)
  checkPlaceOptions(own, [])
  return overAll<VerifyFilesResult>('verify', places, own as VerifyAllOptions, async () => async (found, task) => {
    if (found.isRemnant) return undefined
    const report = await verifyFound(found, task, own)
    report.warnings.push(...(found.warnings ?? []))
    if (!found.clash || report.status === 'unrecoverable') return report
    const message = `${found.clash}\n  by itself, ${setTitle(report)} is ${report.status}`
    return { ...report, error: new ArrayCodeError('ERR_MANY_SETS', message) }
  })
}

/** `repairFiles` for every set in and below the places. New shards get their set's path, also below `directories`. */
export function repairAll(
  places: readonly Place[],
  options: RepairAllOptions = {},
): AsyncGenerator<Each<RepairFilesResult>> {
  const own = forOneSet(options)
  const openChosen = checkRepairOptions(own)
  return overAll<RepairFilesResult>('repair', places, own as VerifyAllOptions, async () => {
    const roots = await openChosen?.()
    return async (found, task) => {
      if (found.isRemnant) return undefined
      const result = await repairFound(found, task, own, roots)
      result.warnings.push(...(found.warnings ?? []))
      const text = 'is the path of several sets, so decode --all refuses it; encode --force keeps the present one'
      if (found.clash) result.warnings.push(...warningsFor('OUTDATED', [found.path], text))
      return result
    }
  })
}

/**
 * `decodeFile` for every set in and below the places, with its time and mode, to the path below `output` at which
 * its shard files lie. No link below `output` is followed.
 */
export function decodeAll(
  places: readonly Place[],
  output: string | URL,
  options: DecodeAllOptions = {},
): AsyncGenerator<Each<DecodeAllResult>> {
  const own = forOneSet(options)
  checkPlaceOptions(own, ['force'])
  checkFlag('force', options.force)
  const root = toPath('output', output)
  return overAll<DecodeAllResult>('decode', places, own as VerifyAllOptions, async () => {
    const tree = await OutputTree.at(root)
    return async (found, task) => {
      if (found.isRemnant) return undefined
      if (found.clash) throw new ArrayCodeError('ERR_MANY_SETS', found.clash)
      tree.reserve(found.path)
      return withSet(found, task, own, false, async (call, settings) => {
        // The remains of a folder that has become a file must not take its name.
        await requireEnoughShards(call.set, call.context)
        const path = await tree.prepare(found.path, await foldersOf(call.set))
        const result = await decodeToFile(path, call, { ...settings, preserve: true })
        return { ...result, output: path, ...(found.warnings && { warnings: found.warnings }) }
      })
    }
  })
}

/** `listSets` for every set in and below the places: what the labels say, with no check of the chunks. */
export function listAll(
  places: readonly Place[],
  options: Pick<VerifyAllOptions, 'http' | 'signal' | 'onProgress'> = {},
): AsyncGenerator<Each<SetListing>> {
  const own = forOneSet(options)
  checkPlaceOptions(own, [])
  return overAll<SetListing>(
    'verify',
    places,
    own as VerifyAllOptions,
    async () =>
      (found, { signal }) =>
        withContext(signal, (context) => listSetsAt(context, locatedOf(found).origins, true)),
  )
}
