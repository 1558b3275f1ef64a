// Verifies, repairs, decodes or lists every set in and below some places.
import { ArrayCodeError, checkArgument } from '../../core/internal.js'
import { reporterFor } from '../find/faults.js'
import { listSetsAt, type Opening, openSet } from '../find/open.js'
import type { Reader } from '../find/reader.js'
import { setTitle } from '../format/layout.js'
import { foldersOf } from '../heal/placement.js'
import { type RepairFilesResult, repairSet } from '../heal/repair.js'
import { checkDirectories, checkPlaceOptions, copyOf, toOutputPath } from '../node/arguments.js'
import { decodeToFile } from '../node/decode-file.js'
import { locate, storesAndFiles } from '../node/places.js'
import type { DecodeFileOptions, Place, PlaceOptions, VerifyFilesResult } from '../node/types.js'
import { checkRepairOptions, verifyIn } from '../node/upkeep.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { detailsOf, ioError } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { canonicalStores, type Store } from '../stores/store.js'
import type { Progress, SetListing } from '../types.js'
import { warningsFor } from '../write/crowding.js'
import type { FoundFiles } from './found-files.js'
import { OutputTree } from './output-tree.js'
import { type Failed, runOverSets, type SetTask } from './run.js'
import { countSets, findSets } from './search.js'
import type {
  DecodeAllOptions,
  DecodeAllResult,
  Each,
  ManyOptions,
  RepairAllOptions,
  VerifyAllOptions,
} from './types.js'

type Work<Result> = (found: FoundFiles, task: SetTask) => Promise<Result | undefined>

function forOneSet(options: VerifyAllOptions): PlaceOptions {
  const { set } = Object(options) as PlaceOptions
  checkArgument(set === undefined, 'set', 'left out, as all sets are taken', set)
  return options as PlaceOptions
}

/** Runs the work that `prepare` gives on every set in and below the places. */
function overAll<Result extends object>(
  phase: Progress['phase'],
  places: readonly Place[],
  options: PlaceOptions,
  prepare: () => Promise<Work<Result>>,
): AsyncGenerator<Each<Result>> {
  const given = copyOf(places)
  return runOverSets<FoundFiles | Failed, Result>(phase, options as ManyOptions, async (scope) => {
    const named = await storesAndFiles(await locate(given, options), 'all')
    const stores = [...new Set(await canonicalStores(named.stores))]
    const search = { stores, files: named.files, removesStaleTempFiles: phase === 'repair' }
    const prepared = await prepare()
    const work = (found: FoundFiles | Failed, task: SetTask) =>
      'error' in found ? Promise.reject(found.error) : prepared(found, task)
    return { stores, work, items: findSets(search, scope), count: () => countSets(search, scope) }
  })
}

/** Opens a set that was found, for one call. Remnants are passed over. */
async function withSet<T>(
  found: FoundFiles,
  task: SetTask,
  options: Opening,
  work: (reader: Reader) => Promise<T>,
): Promise<T | undefined> {
  async function run(set: string | undefined, scope: Scope): Promise<T> {
    const opening = Object.assign({}, options, { set, seen: found.seen, faults: reporterFor(options) })
    found.seen = undefined
    return work(await openSet(found.sources, opening, scope))
  }
  const runOn = (set?: string): Promise<T> => withRestarts(() => withScope(task.scope, (scope) => run(set, scope)))
  // If no file has that id any more, the set has been replaced since it was found.
  const orAnyOther = (error: unknown) => (detailsOf(error).topic === 'unknown set' ? runOn() : Promise.reject(error))
  return found.isRemnant ? undefined : task.withMemory(found.length, () => runOn(found.layout?.id).catch(orAnyOther))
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
  const own = Object.assign(checkPlaceOptions(forOneSet(options)), { awaitsAll: true })
  return overAll<VerifyFilesResult>('verify', places, own, async () => async (found, task) => {
    const report = await withSet(found, task, own, (reader) => verifyIn(reader, found.stores, task))
    report?.warnings.push(...found.warnings)
    if (!report || !found.clash || report.status === 'unrecoverable') return report
    const message = `${found.clash}\n  by itself, ${setTitle(report)} is ${report.status}`
    return { ...report, error: new ArrayCodeError('ERR_MANY_SETS', message) }
  })
}

/** `repairFiles` for every set in and below the places. New shards get their set's path, also below `directories`. */
export function repairAll(
  places: readonly Place[],
  options: RepairAllOptions = {},
): AsyncGenerator<Each<RepairFilesResult>> {
  const own = Object.assign(checkRepairOptions(forOneSet(options)), { awaitsAll: true })
  const openChosen = checkDirectories(own)
  async function repair(
    roots: Store[] | undefined,
    found: FoundFiles,
    task: SetTask,
  ): Promise<RepairFilesResult | undefined> {
    const folders = found.path.split('/').slice(0, -1)
    // A server may resolve ".." in a key too.
    if (roots && folders.includes('..')) throw ioError('write', found.path, 'it is no path below the output')
    const chosen = roots?.map((root) => folders.reduce((store, name) => store.folder(name), root))
    const job = { ...own, onProgress: task.onProgress, chosen, stores: found.stores }
    const result = await withSet(found, task, own, (reader) => repairSet(reader, job))
    const text = 'is the path of several sets, so none is restored to it; a forced encoding keeps the present one'
    result?.warnings.push(...found.warnings, ...warningsFor('OUTDATED', found.clash ? [found.path] : [], text))
    return result
  }
  return overAll('repair', places, own, async () => repair.bind(undefined, await openChosen?.()))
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
  const own: DecodeFileOptions = checkPlaceOptions(forOneSet(options), 'force')
  const root = toOutputPath('output', output)
  async function decode(tree: OutputTree, found: FoundFiles, task: SetTask): Promise<DecodeAllResult | undefined> {
    const { path, clash, warnings } = found
    if (clash) throw new ArrayCodeError('ERR_MANY_SETS', clash)
    if (!found.isRemnant) tree.reserve(path)
    return withSet(found, task, own, async (reader) => {
      // The remains of a folder that has become a file must not take its name.
      await reader.requireEnough()
      const output = await tree.prepare(path, await foldersOf(reader.set))
      const result = await decodeToFile(output, reader, {
        force: own.force,
        onProgress: task.onProgress,
        preserve: true,
      })
      return { ...result, output, ...(warnings.length > 0 && { warnings }) }
    })
  }
  return overAll('decode', places, own, async () => decode.bind(undefined, await OutputTree.at(root)))
}

/** `listSets` for every set in and below the places: what the labels say, with no check of the chunks. */
export function listAll(
  places: readonly Place[],
  options: Pick<VerifyAllOptions, 'http' | 'signal' | 'onProgress'> = {},
): AsyncGenerator<Each<SetListing>> {
  const list: Work<SetListing> = (found, task) =>
    withScope(task.scope, (scope) => listSetsAt(found.sources, true, scope))
  return overAll('verify', places, checkPlaceOptions(forOneSet(options)), async () => list)
}
