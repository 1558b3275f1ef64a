// Verifies, repairs, decodes or lists every set in and below some places.

import { checkArgument } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { withContext } from '../find/context.js'
import { listSetsAt } from '../find/list.js'
import { requireEnoughShards } from '../find/open.js'
import { noShards, setTitle } from '../find/reports.js'
import { foldersOf } from '../heal/placement.js'
import { checkFlag, copyOf, refuseDevice, toPath } from '../node/arguments.js'
import { decodeToFile } from '../node/decode-file.js'
import { locate } from '../node/places.js'
import { checkRepairOptions, repairIn, verifyIn } from '../node/repair-files.js'
import { type Call, checkPlaceOptions, withSetIn } from '../node/sources.js'
import type { Place, PlaceOptions, RepairFilesResult, VerifyFilesResult } from '../node/types.js'
import { detailsOf, fault, ioError } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { canonicalStores, type Listable, type Store, storesOf } from '../stores/store.js'
import type { Progress, SetListing } from '../types.js'
import { warningsFor } from '../write/crowding.js'
import { OutputTree } from './output-tree.js'
import { runOverSets, type SetTask } from './run.js'
import { countSets, findSets, isWhole, type LocatedSet } from './search.js'
import type { DecodeAllOptions, DecodeAllResult, Each, RepairAllOptions, VerifyAllOptions } from './types.js'

function forOneSet(options: VerifyAllOptions): PlaceOptions {
  const { set } = Object(options) as PlaceOptions
  checkArgument(set === undefined, 'set', 'left out, as all sets are taken', set)
  return copyOf(options) as PlaceOptions
}

/** If the set lacks shards, the places that hold nothing of it stand among its sources, so that reports name them. */
function emptyPlaces(found: LocatedSet): Listable[] {
  if (isWhole(found)) return []
  const holding = storesOf([...found.entries, ...found.locations.flatMap(({ unreachable }) => unreachable)]).map(
    ({ root }) => root.name,
  )
  const empty = new Set(
    found.locations
      .flatMap(({ stores }) => stores.map(({ root }) => root.name))
      .filter((name) => !holding.includes(name)),
  )
  return [...empty].map((name) => ({
    name,
    list: () => Promise.reject(fault('it holds no shard of the set', { kind: 'absent' })),
  }))
}

const locatedOf = (found: LocatedSet): Call['located'] => ({
  origins: found.look
    ? found.entries
    : [...found.entries, ...new Set(found.locations.flatMap(({ unreachable }) => unreachable)), ...emptyPlaces(found)],
  stores: async () => storesOf(([] as Store[]).concat(...found.locations.map(({ stores }) => stores))),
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
    const located = await locate(given, options, { atOnce: 'all' })
    const stores = [...new Set(await canonicalStores(await located.stores()))]
    const search = { stores, files: await located.files(), removesStaleTempFiles: phase === 'repair' }
    const work = await prepare()
    async function* locatedSets(): AsyncGenerator<LocatedSet> {
      let isEmpty = true
      for await (const found of findSets(search, scope)) {
        isEmpty = false
        yield found
      }
      if (isEmpty) throw noShards([], false)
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
  { scope, onProgress, withMemory }: SetTask,
  given: PlaceOptions,
  awaitsAll: boolean,
  work: (call: Call, options: PlaceOptions) => Promise<T>,
): Promise<T> {
  const run = (set: string | undefined): Promise<T> =>
    withRestarts(() => {
      const options = Object.assign({}, given, { set, onProgress, awaitsAll, look: found.look })
      const located = locatedOf(found)
      found.look = undefined
      return withSetIn(located, scope, options, (call) => work(call, options))
    })
  // If no file has that id any more, the set has been replaced since it was found.
  return withMemory(found.length, () =>
    run(found.layout?.id).catch((error) =>
      detailsOf(error).topic === 'unknown set' ? run(undefined) : Promise.reject(error),
    ),
  )
}

async function repairFound(
  found: LocatedSet,
  task: SetTask,
  options: PlaceOptions,
  roots: readonly Store[] | undefined,
): Promise<RepairFilesResult> {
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
    const report = await withSet(found, task, own, true, verifyIn)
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
      const text = 'is the path of several sets, so none is restored to it; a forced encoding keeps the present one'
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
  const root = refuseDevice(toPath('output', output))
  return overAll<DecodeAllResult>('decode', places, own as VerifyAllOptions, async () => {
    const tree = await OutputTree.at(root)
    return async (found, task) => {
      if (found.isRemnant) return undefined
      if (found.clash) throw new ArrayCodeError('ERR_MANY_SETS', found.clash)
      tree.reserve(found.path)
      return withSet(found, task, own, false, async (call, settings) => {
        // The remains of a folder that has become a file must not take its name.
        await requireEnoughShards(call.set, call.context)
        const path = await tree.prepare(found.path, await foldersOf(call.set.sources))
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
      (found, { scope }) =>
        withContext(scope, (context) => listSetsAt(context, locatedOf(found).origins, true)),
  )
}
