// `openShards` and `listSets`, and the `ShardSet` that users get.

import { checkSignal, checkTaskOptions } from '../../basics/abort.js'
import { range } from '../../core/base/basics/numbers.js'
import { checkArgument, checkKeys, checkSeekCost } from '../../core/base/options/check.js'
import { FaultReporter, reporterFor, withContext } from '../find/context.js'
import { missingShards } from '../find/groups.js'
import { listSetsAt } from '../find/list.js'
import type { Origin } from '../find/look.js'
import { checkOpenOptions, OPEN_KEYS, type OpenSet, openSet } from '../find/open.js'
import { foundShards, setInfo } from '../find/reports.js'
import { shardCount } from '../format/layout.js'
import { rebuildShards } from '../heal/rebuild.js'
import { refresh, verifySet } from '../heal/verify.js'
import { RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { assumeSet, HeldSet } from '../read/known.js'
import type { ShardSource } from '../stores/contract.js'
import { adopt } from '../stores/custom.js'
import type { OpenOptions, OpenShardsOptions, SetListing } from '../types.js'
import { Outputs } from '../write/outputs.js'
import { decodeToStream } from './decode.js'
import { attach, checkOutputs, hearErrors } from './outputs.js'
import type { ShardSet } from './types.js'

const TASK_KEYS = ['signal', 'onProgress']
const DECODE_KEYS = [...TASK_KEYS, ...RANGE_KEYS]
const OPEN_SHARDS_KEYS = [...OPEN_KEYS, 'known']

function originsOf(sources: readonly ShardSource[]): Origin[] {
  checkArgument(Array.isArray(sources), 'sources', 'an array', sources)
  return Array.from(sources, (source, i) => adopt(`sources[${i}]`, source))
}

/** Sorts sources into sets, reading little more than their first and last few kilobytes. Checks no chunk. */
export async function listSets(
  sources: readonly ShardSource[],
  options: Pick<OpenOptions, 'signal'> = {},
): Promise<SetListing> {
  checkTaskOptions(options, ['signal'])
  const origins = originsOf(sources)
  return withContext(options.signal, (context) => listSetsAt(context, origins, false))
}

const HANDLE = Symbol()

const getterOf = (get: (set: OpenSet) => unknown): PropertyDescriptor => ({
  enumerable: true,
  configurable: true,
  get(this: { [HANDLE]: HeldSet }) {
    return get(this[HANDLE].current)
  },
})

/** All sets share these getters. V8 would keep a set's own, and all that they can reach, until its next full collection. */
const GETTERS = {
  length: /* @__PURE__ */ getterOf(({ length }) => length),
  shards: /* @__PURE__ */ getterOf(({ sources }) => foundShards(sources.files)),
  missing: /* @__PURE__ */ getterOf(({ sources }) => missingShards(sources)),
  skipped: /* @__PURE__ */ getterOf(({ sources }) => sources.skipped()),
}

/** The first read goes on with the reporter of the opening, so that it tells of nothing twice. */
function toShardSet(handle: HeldSet, opening: FaultReporter | undefined): ShardSet {
  let reporter = opening
  const nextReporter = (): FaultReporter | undefined => {
    const current = reporter
    reporter &&= new FaultReporter(reporter.onFault)
    return current
  }
  const { layout, length } = handle.current
  const methods: Pick<ShardSet, 'decode' | 'verify' | 'repair'> = {
    decode(options = {}) {
      checkTaskOptions(options, DECODE_KEYS)
      rangeToDecode(handle.current, options)
      const { signal, offset, length, onProgress } = options
      return decodeToStream(signal, (context) =>
        handle.decode(Object.assign(context, { faults: nextReporter() }), { offset, length, onProgress }),
      )
    },

    async verify(options = {}) {
      checkTaskOptions(options, TASK_KEYS)
      const { signal, onProgress } = options
      return withContext(signal, async (context) => {
        const set = await handle.found(context)
        await refresh(set, context)
        return (await verifySet(set, context, onProgress)).report
      })
    },

    async repair(given, options = {}) {
      hearErrors(given)
      checkTaskOptions(options, [...TASK_KEYS, 'seekCost'])
      checkSeekCost(options.seekCost)
      checkKeys('outputs', given, range(shardCount(layout.params)).map(String))
      const streams = Object.entries(given).map(([index, stream]) => [Number(index), stream] as const)
      checkOutputs(streams, false)
      const { signal, onProgress, seekCost } = options
      return withContext(signal, async (context) => {
        const outputs = new Outputs(context.scope)
        attach(outputs, streams)
        await outputs.guard(async () =>
          rebuildShards(await handle.found(context), context, outputs, { onProgress, seekCost }),
        )
        return { bytesRead: context.bytesRead }
      })
    },
  }
  const { id, name, meta, params, chunkSize, shardSize } = setInfo(layout, length)
  const set = Object.defineProperties(Object.assign({ id, name, meta, params, chunkSize, shardSize }, methods), GETTERS)
  return Object.defineProperty(set, HANDLE, { value: handle }) as unknown as ShardSet
}

/**
 * Opens the set that the sources hold. They may come in any order, twice, or among files that are not shards.
 * @throws `ERR_MANY_SETS` if there are several sets and `options.set` does not choose one;
 * `ERR_TOO_FEW_SHARDS` if there is none; `ERR_VERSION` or `ERR_FORMAT` if its labels cannot be accepted.
 */
export async function openShards(sources: readonly ShardSource[], options: OpenShardsOptions = {}): Promise<ShardSet> {
  checkTaskOptions(options, OPEN_SHARDS_KEYS)
  checkOpenOptions(options)
  const origins = originsOf(sources)
  const { known, set, backend, fuse, hedgeAfter, signal } = options
  checkSignal(signal)
  const chosen = { set, backend, fuse, hedgeAfter }
  const faults = reporterFor(options)
  const opened =
    known === undefined
      ? await withContext(signal, (context) => openSet(context, origins, chosen), faults)
      : assumeSet(known, origins, chosen)
  return toShardSet(new HeldSet(opened, origins, chosen), faults)
}
