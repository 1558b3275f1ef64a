// `openShards` and `listSets`, and the `ShardSet` that users get.
import { checkSignal, checkTaskOptions } from '../../basics/abort.js'
import { checkArgument, checkKeys, checkSeekCost, range } from '../../core/internal.js'
import { type FaultReporter, reporterFor } from '../find/faults.js'
import { checkOpenOptions, listSetsAt, OPEN_KEYS, openSet } from '../find/open.js'
import type { OpenSet } from '../find/reader.js'
import { foundShards } from '../find/reports.js'
import { rebuildShards } from '../heal/rebuild.js'
import { refresh, verifySet } from '../heal/verify.js'
import { RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { assumeSet, HeldSet } from '../read/known.js'
import { type Scope, withScope } from '../runtime/scope.js'
import type { ShardSource } from '../stores/contract.js'
import { adopt } from '../stores/custom.js'
import type { Source } from '../stores/source.js'
import type { OpenOptions, OpenShardsOptions, SetListing } from '../types.js'
import { Outputs } from '../write/outputs.js'
import { decodeToStream } from './decode.js'
import { attach, checkOutputs, hearErrors } from './outputs.js'
import type { ShardSet } from './types.js'

const TASK_KEYS = ['signal', 'onProgress']
const DECODE_KEYS = [...TASK_KEYS, ...RANGE_KEYS]
const OPEN_SHARDS_KEYS = [...OPEN_KEYS, 'known']

function adoptAll(sources: readonly ShardSource[]): Source[] {
  checkArgument(Array.isArray(sources), 'sources', 'an array', sources)
  return Array.from(sources, (source, i) => adopt(`sources[${i}]`, source))
}

/** Sorts sources into sets, reading little more than their first and last few kilobytes. Checks no chunk. */
export async function listSets(
  sources: readonly ShardSource[],
  options: Pick<OpenOptions, 'signal'> = {},
): Promise<SetListing> {
  checkTaskOptions(options, ['signal'])
  return withScope(options.signal, (scope) => listSetsAt(adoptAll(sources), false, scope))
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
  length: /* @__PURE__ */ getterOf((set) => set.length),
  shards: /* @__PURE__ */ getterOf(foundShards),
  missing: /* @__PURE__ */ getterOf((set) => set.missing),
  skipped: /* @__PURE__ */ getterOf((set) => set.skipped()),
}

/** The first read goes on with the `reporter` of the opening, so that it tells of nothing twice. */
function toShardSet(handle: HeldSet, reporter: FaultReporter | undefined): ShardSet {
  const methods: Pick<ShardSet, 'decode' | 'verify' | 'repair'> = {
    decode(options = {}) {
      checkTaskOptions(options, DECODE_KEYS)
      rangeToDecode(handle.current, options)
      const { signal, offset, length, onProgress } = options
      return decodeToStream(signal, (scope) => {
        const faults = reporter
        reporter &&= reporterFor(reporter)
        return handle.decode(scope, { offset, length, onProgress }, faults)
      })
    },
    async verify(options = {}) {
      checkTaskOptions(options, TASK_KEYS)
      const { signal, onProgress } = options
      const verify = async (scope: Scope) => verifySet(await refresh(await handle.reader(scope)), onProgress)
      return (await withScope(signal, verify)).report
    },
    async repair(given, options = {}) {
      hearErrors(given)
      checkTaskOptions(options, [...TASK_KEYS, 'seekCost'])
      const { signal, onProgress, seekCost } = options
      checkSeekCost(seekCost)
      checkKeys('outputs', given, range(handle.current.layout.n).map(String))
      const streams = Object.entries(given).map(([index, stream]) => [Number(index), stream] as const)
      checkOutputs(streams, false)
      return withScope(signal, (scope) => {
        const outputs = attach(new Outputs(scope), streams)
        return outputs.guard(async () => {
          const reader = await handle.reader(scope)
          await rebuildShards(reader, outputs, { onProgress, seekCost })
          return { bytesRead: reader.bytesRead }
        })
      })
    },
  }
  const { id, name, meta, params, chunkSize, shardSize } = handle.current.info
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
  const adopted = adoptAll(sources)
  const { known, set, backend, fuse, hedgeAfter, signal } = options
  checkSignal(signal)
  const faults = reporterFor(options)
  const opening = { set, backend, fuse, hedgeAfter, faults, isHeld: true }
  const open = async (scope: Scope): Promise<OpenSet> => (await openSet(adopted, opening, scope)).set
  const opened = known === undefined ? await withScope(signal, open) : assumeSet(known, adopted, opening)
  return toShardSet(new HeldSet(opened, adopted, opening), faults)
}
