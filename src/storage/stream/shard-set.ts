// `openShards` and `listSets`, and the `ShardSet` that users get.
import { checkSignal, checkTaskOptions } from '../../basics/abort.js'
import { range } from '../../core/base/basics/numbers.js'
import { checkArgument, checkKeys, checkSeekCost } from '../../core/base/options/check.js'
import { shardCount } from '../format/layout.js'
import type { Origin } from '../sets/discover/discovery.js'
import { missingFrom } from '../sets/discover/grouping.js'
import { listSetsAt } from '../sets/discover/list.js'
import { checkOpenOptions, OPEN_KEYS, type OpenSet, openSet } from '../sets/discover/open.js'
import type { SetSources } from '../sets/discover/set-sources.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../sets/read/decode.js'
import { KnownSet } from '../sets/read/known.js'
import { withContext } from '../sets/read-context.js'
import { rebuildShards } from '../sets/repair/rebuild.js'
import { refresh, verifySet } from '../sets/repair/verify.js'
import { foundShards, setInfo } from '../sets/reports.js'
import type { OpenOptions, OpenShardsOptions, SetListing } from '../sets/types.js'
import { Outputs } from '../sets/write/outputs.js'
import { adopt } from '../stores/custom.js'
import type { ShardSource } from '../stores/types.js'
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

/** What a `ShardSet` needs of a set, be it opened or known. */
type Handle = Pick<KnownSet, 'current' | 'found' | 'decode'>

const handleOf = (set: OpenSet): Handle => ({
  current: set,
  async found(context) {
    set.sources.enter(context)
    return set
  },
  decode(context, range, onProgress) {
    set.sources.enter(context)
    return decodeRange(set, context, range, onProgress)
  },
})

const HANDLE = Symbol()

const listOf = (list: (sources: SetSources) => unknown): PropertyDescriptor => ({
  enumerable: true,
  configurable: true,
  get(this: { [HANDLE]: Handle }) {
    return list(this[HANDLE].current.sources)
  },
})

/** All sets share these getters. V8 would keep a set's own, and all that they can reach, until its next full collection. */
const LISTS = {
  shards: /* @__PURE__ */ listOf(({ files }) => foundShards(files)),
  missing: /* @__PURE__ */ listOf(missingFrom),
  skipped: /* @__PURE__ */ listOf((sources) => sources.skipped()),
}

function toShardSet(handle: Handle): ShardSet {
  const { layout, length } = handle.current
  const methods: Pick<ShardSet, 'decode' | 'verify' | 'repair'> = {
    decode(options = {}) {
      checkTaskOptions(options, DECODE_KEYS)
      const wanted = rangeToDecode(handle.current, options)
      const { signal, onProgress } = options
      return decodeToStream(signal, (context) => handle.decode(context, wanted, onProgress))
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
  const set = Object.defineProperties(Object.assign(setInfo(layout, length), methods), LISTS)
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
  if (known !== undefined) return toShardSet(new KnownSet(known, origins, chosen))
  return toShardSet(handleOf(await withContext(signal, (context) => openSet(context, origins, chosen))))
}
