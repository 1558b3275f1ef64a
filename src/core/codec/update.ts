// The calls for small writes: `parityDeltas` and `update`.
import { roundDown, roundUp } from '../base/basics/numbers.js'
import { VECTOR_BYTES } from '../base/basics/vectors.js'
import { checkApart, checkShardSize, checkShards } from '../base/codec/arguments.js'
import { checkBytes, checkInteger, checkKeys } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import type { ParityDelta, Write } from './codec-types.js'
import { addToBlocks, contributionOf, deltasInBlock, joined, xorInto } from './deltas.js'
import type { FullEngine } from './full-engine.js'
import type { Influence } from './influence.js'

const WRITE_KEYS = ['shardSize', 'shard', 'offset', 'before', 'after']
/** The kernels code a whole block of this size in less time than it takes to list what more than a vector changes. */
const SMALL_BLOCK_BYTES = 4096

function checkWrite({ k }: FullEngine, write: Write, shardSize: number): Write {
  const shard = checkInteger('shard (a data shard)', write.shard, 0, k - 1, 'ERR_SHARD')
  const offset = checkInteger('offset', write.offset, 0, shardSize, 'ERR_SHARD')
  const before = write.before === undefined ? undefined : checkBytes('before', write.before)
  const after = checkBytes('after', write.after)
  if (before && before.length !== after.length) {
    throw new ArrayCodeError(
      'ERR_SHARD',
      `before has ${before.length} bytes and after has ${after.length}; they must match`,
    )
  }
  if (offset + after.length > shardSize) {
    throw new ArrayCodeError(
      'ERR_SHARD',
      `${after.length} bytes at offset ${offset} pass the shard's end at ${shardSize}`,
    )
  }
  return { shard, offset, before, after }
}

/** The part of a write that is whole blocks, and the deltas of what lies before and after that. */
function cutAtBlocks(
  engine: FullEngine,
  influence: Influence,
  { shard, offset, before, after }: Write,
  shardSize: number,
): { whole?: Write; edges: ParityDelta[] } {
  const blockBytes = engine.rows * engine.params.symbolSize
  const end = offset + after.length
  const wholeFrom = Math.min(roundUp(offset, blockBytes), end)
  const wholeTo = end === shardSize ? end : Math.max(end - (end % blockBytes), wholeFrom)

  const inBlock = (from: number, to: number): ParityDelta[] => {
    if (from === to) return []
    const change = new Uint8Array(to - from)
    if (before) xorInto(change, 0, before, from - offset, to - from)
    xorInto(change, 0, after, from - offset, to - from)
    const start = from - (from % blockBytes)
    const deltas = deltasInBlock(
      engine,
      influence,
      shard,
      from - start,
      change,
      Math.min(blockBytes, shardSize - start),
    )
    for (const delta of deltas) delta.offset += start
    return deltas
  }
  const edges = [...inBlock(offset, wholeFrom), ...inBlock(wholeTo, end)]
  if (wholeTo === wholeFrom) return { edges }
  const span = [wholeFrom - offset, wholeTo - offset] as const
  return {
    edges,
    whole: { shard, offset: wholeFrom, before: before?.subarray(...span), after: after.subarray(...span) },
  }
}

export function parityDeltas(
  engine: FullEngine,
  influence: Influence,
  write: Write & { shardSize: number },
): ParityDelta[] {
  checkKeys('write', write, WRITE_KEYS)
  const shardSize = checkShardSize(engine, 'shardSize', write.shardSize)
  const { whole, edges } = cutAtBlocks(engine, influence, checkWrite(engine, write, shardSize), shardSize)
  if (!whole) return joined(edges)
  // A whole block of one data shard affects every parity symbol of that block.
  return joined([...edges, ...contributionOf(engine, whole, whole.offset, whole.after.length)])
}

export function update(
  engine: FullEngine,
  influence: Influence,
  list: unknown,
  write: Write & { shardSize?: number },
): void {
  // The argument of `parityDeltas` serves here too, if its size is the parity shards'.
  checkKeys('write', write, WRITE_KEYS)
  const parity = checkShards(engine, 'parity', list, engine.n - engine.k)
  const shardSize = parity[0].length
  checkInteger('shardSize', write.shardSize ?? shardSize, shardSize, shardSize, 'ERR_SHARD')
  const checked = checkWrite(engine, write, shardSize)
  checkApart(
    [checked.before ?? checked.after, checked.after, ...parity],
    2,
    (index) => [checked.before ? 'before' : 'after', 'after'][index] ?? `parity[${index - 2}]`,
  )
  const blockBytes = engine.rows * engine.params.symbolSize
  const { length } = checked.after
  const isPadded = length > VECTOR_BYTES && blockBytes <= Math.max(SMALL_BLOCK_BYTES, length)
  const { whole, edges } = isPadded ? { whole: checked, edges: [] } : cutAtBlocks(engine, influence, checked, shardSize)
  if (whole?.after.length) {
    const from = roundDown(whole.offset, blockBytes)
    const to = Math.min(roundUp(whole.offset + whole.after.length, blockBytes), shardSize)
    addToBlocks(engine, to - from === shardSize ? parity : parity.map((shard) => shard.subarray(from, to)), from, whole)
  }
  for (const { shard, offset, bytes } of edges) xorInto(parity[shard - engine.k], offset, bytes)
}
