import { range } from '../basics/numbers.js'
import { shardCount } from '../format/framing.js'
import { checkKeys } from '../options/check.js'
import { decodeToStream, RANGE_KEYS } from './decode.js'
import { discover, missingFrom } from './discover.js'
import { foundShards, listingOf, OPEN_KEYS, openSet, setInfo } from './open.js'
import { withReading } from './reading.js'
import { checkSeekCost, rebuildShards } from './repair.js'
import { withWritables } from './sink.js'
import { checkTaskOptions, TASK_KEYS } from './tasks.js'
import type { OpenOptions, SetListing, ShardSet, ShardSource } from './types.js'
import { verifySet } from './verify.js'

/** Sorts sources into sets, reading little more than their first and last few kilobytes. Checks no chunk. */
export async function listSets(
  sources: readonly ShardSource[],
  options: Pick<OpenOptions, 'signal'> = {},
): Promise<SetListing> {
  checkTaskOptions(options, ['signal'])
  return withReading(options.signal, async (reading) => listingOf(reading, await discover(reading, sources)))
}

/**
 * Opens the set that the sources hold. They may come in any order, twice, or among files that are not shards.
 * @throws `ERR_MANY_SETS` if there are several sets and `options.set` does not choose one;
 * `ERR_TOO_FEW_SHARDS` if there is none; `ERR_VERSION` or `ERR_FORMAT` if its labels cannot be accepted.
 */
export async function openShards(sources: readonly ShardSource[], options: OpenOptions = {}): Promise<ShardSet> {
  checkTaskOptions(options, OPEN_KEYS)
  const set = await withReading(options.signal, (reading) => openSet(reading, sources, options))
  return {
    ...setInfo(set.framing, set.length),
    shards: foundShards(set),
    missing: missingFrom(set),
    skipped: set.skipped,

    decode(options = {}) {
      checkTaskOptions(options, [...TASK_KEYS, ...RANGE_KEYS])
      return decodeToStream(set, options)
    },

    async verify(options = {}) {
      checkTaskOptions(options, TASK_KEYS)
      return withReading(options.signal, (reading) => verifySet(set, reading, options.onProgress))
    },

    async repair(outputs, options = {}) {
      checkTaskOptions(options, [...TASK_KEYS, 'seekCost'])
      checkSeekCost(options)
      checkKeys('outputs', outputs, range(shardCount(set.framing.params)).map(String))
      const streams = Object.entries(outputs).map(([index, stream]) => [Number(index), stream] as const)
      return withReading(options.signal, async (reading) => {
        await withWritables(streams, options.signal, (sinks) => rebuildShards(set, reading, sinks, options))
        return { bytesRead: reading.bytesRead }
      })
    },
  }
}
