// `openShards` and `listSets`, and the `ShardSet` that users get.
import { range } from '../../core/basics/numbers.js'
import { checkArgument, checkKeys, checkSeekCost, checkTaskOptions } from '../../core/options/check.js'
import { shardCount } from '../format/layout.js'
import type { Origin } from '../sets/discover/discovery.js'
import { missingFrom } from '../sets/discover/grouping.js'
import { listSetsAt } from '../sets/discover/list.js'
import { checkOpenOptions, OPEN_KEYS, type OpenSet, openSet } from '../sets/discover/open.js'
import { RANGE_KEYS } from '../sets/read/decode.js'
import { type ReadContext, withContext } from '../sets/read-context.js'
import { rebuildShards } from '../sets/repair/rebuild.js'
import { refresh, verifySet } from '../sets/repair/verify.js'
import { foundShards, setInfo } from '../sets/reports.js'
import type { OpenOptions, SetListing, TaskOptions } from '../sets/types.js'
import { Outputs } from '../sets/write/outputs.js'
import { adopt } from '../stores/custom.js'
import type { ShardSource } from '../stores/types.js'
import { decodeToStream } from './decode.js'
import { attach, checkOutputs, hearErrors } from './outputs.js'
import type { ShardSet } from './types.js'

const TASK_KEYS = ['signal', 'onProgress']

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

function toShardSet(set: OpenSet): ShardSet {
  const { sources } = set
  const call = <T>({ signal }: TaskOptions, work: (context: ReadContext) => Promise<T>): Promise<T> =>
    withContext(signal, (context) => {
      sources.enter(context)
      return work(context)
    })
  return {
    ...setInfo(set.layout, set.length),
    get shards() {
      return foundShards(sources.files)
    },
    get missing() {
      return missingFrom(sources)
    },
    get skipped() {
      return sources.skipped()
    },

    decode(options = {}) {
      checkTaskOptions(options, [...TASK_KEYS, ...RANGE_KEYS])
      return decodeToStream(set, options)
    },

    async verify(options = {}) {
      checkTaskOptions(options, TASK_KEYS)
      return call(options, async (context) => {
        await refresh(set, context)
        return (await verifySet(set, context, options.onProgress)).report
      })
    },

    async repair(given, options = {}) {
      hearErrors(given)
      checkTaskOptions(options, [...TASK_KEYS, 'seekCost'])
      checkSeekCost(options.seekCost)
      checkKeys('outputs', given, range(shardCount(set.layout.params)).map(String))
      const streams = Object.entries(given).map(([index, stream]) => [Number(index), stream] as const)
      checkOutputs(streams, false)
      return call(options, async (context) => {
        const outputs = new Outputs(context.scope)
        attach(outputs, streams)
        await outputs.guard(() => rebuildShards(set, context, outputs, options))
        return { bytesRead: context.bytesRead }
      })
    },
  }
}

/**
 * Opens the set that the sources hold. They may come in any order, twice, or among files that are not shards.
 * @throws `ERR_MANY_SETS` if there are several sets and `options.set` does not choose one;
 * `ERR_TOO_FEW_SHARDS` if there is none; `ERR_VERSION` or `ERR_FORMAT` if its labels cannot be accepted.
 */
export async function openShards(sources: readonly ShardSource[], options: OpenOptions = {}): Promise<ShardSet> {
  checkTaskOptions(options, OPEN_KEYS)
  checkOpenOptions(options)
  const origins = originsOf(sources)
  return toShardSet(await withContext(options.signal, (context) => openSet(context, origins, options)))
}
