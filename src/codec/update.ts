import { range, roundUp } from '../basics/numbers.js'
import { checkBytes, checkInteger, checkKeys } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { checkApart, checkShardSize, checkShards } from './arguments.js'
import { newShards } from './coding.js'
import { type Engine, runOnArrays } from './engine.js'
import type { Influence } from './influence.js'
import type { ParityDelta, Write } from './types.js'

const WRITE_KEYS = ['shard', 'offset', 'before', 'after']

/** How many times faster the kernels XOR a byte than a loop here does. */
const KERNEL_ADVANTAGE = 16

function xorInto(
  target: Uint8Array,
  at: number,
  source: Uint8Array,
  from: number = 0,
  length: number = source.length,
): void {
  let done = 0
  if (length >= 256) {
    const to = new DataView(target.buffer, target.byteOffset + at, length)
    const by = new DataView(source.buffer, source.byteOffset + from, length)
    for (; done + 4 <= length; done += 4) to.setInt32(done, to.getInt32(done, true) ^ by.getInt32(done, true), true)
  }
  for (; done < length; done++) target[at + done] ^= source[from + done]
}

/** What one data shard's bytes add to the parity shards, for whole blocks. */
function contributionOf(engine: Engine, shard: number, change: Uint8Array): Uint8Array[] {
  const parities = newShards(engine.n - engine.k, change.length)
  const arrays = [...range(engine.k).map(() => change), ...parities]
  runOnArrays(engine, engine.programs.contributionOf(shard), arrays, change.length)
  return parities
}

/** The deltas of a change that starts `at` bytes into a block and stays inside it. Offsets count from the block. */
function deltasInBlock(
  engine: Engine,
  influence: Influence,
  shard: number,
  at: number,
  change: Uint8Array,
  blockBytes: number,
): ParityDelta[] {
  const { k, n, rows } = engine
  const symbolSize = blockBytes / rows
  const pieces: { shard: number; offset: number; from: number; length: number }[] = []
  let work = 0
  for (let from = 0; from < change.length; ) {
    const within = (at + from) % symbolSize
    const length = Math.min(symbolSize - within, change.length - from)
    for (const parity of influence.of(shard * rows + (at + from - within) / symbolSize)) {
      pieces.push({ shard: Math.floor(parity / rows), offset: (parity % rows) * symbolSize + within, from, length })
      work += length
    }
    from += length
  }
  pieces.sort((a, b) => a.shard - b.shard || a.offset - b.offset)

  const spans: { shard: number; offset: number; end: number; pieces: typeof pieces }[] = []
  for (const piece of pieces) {
    const last = spans.at(-1)
    if (last?.shard === piece.shard && piece.offset <= last.end) {
      last.end = Math.max(last.end, piece.offset + piece.length)
      last.pieces.push(piece)
    } else spans.push({ shard: piece.shard, offset: piece.offset, end: piece.offset + piece.length, pieces: [piece] })
  }

  let encoded: Uint8Array[] | undefined
  if (work * KERNEL_ADVANTAGE > n * Math.max(blockBytes, 4096)) {
    const block = new Uint8Array(blockBytes)
    block.set(change, at)
    encoded = contributionOf(engine, shard, block)
  }
  return spans.map((span) => {
    const bytes = encoded
      ? encoded[span.shard - k].slice(span.offset, span.end)
      : new Uint8Array(span.end - span.offset)
    if (!encoded)
      for (const { offset, from, length } of span.pieces) xorInto(bytes, offset - span.offset, change, from, length)
    return { shard: span.shard, offset: span.offset, bytes }
  })
}

/** Sorts deltas, and joins those that touch. */
function joined(deltas: ParityDelta[]): ParityDelta[] {
  const groups: ParityDelta[][] = []
  for (const delta of deltas.sort((a, b) => a.shard - b.shard || a.offset - b.offset)) {
    const last = groups.at(-1)?.at(-1)
    if (last?.shard === delta.shard && last.offset + last.bytes.length === delta.offset) groups.at(-1)?.push(delta)
    else groups.push([delta])
  }
  return groups.map((group) => {
    if (group.length === 1) return group[0]
    const [{ shard, offset }] = group
    const bytes = new Uint8Array(group.reduce((length, delta) => length + delta.bytes.length, 0))
    for (const delta of group) bytes.set(delta.bytes, delta.offset - offset)
    return { shard, offset, bytes }
  })
}

function checkWrite({ k }: Engine, write: Write, shardSize: number): Write {
  const shard = checkInteger('shard (a data shard)', write.shard, 0, k - 1, 'ERR_SHARD')
  const offset = checkInteger('offset', write.offset, 0, shardSize, 'ERR_SHARD')
  const before = checkBytes('before', write.before)
  const after = checkBytes('after', write.after)
  if (before.length !== after.length) {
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

function deltasOf(
  engine: Engine,
  influence: Influence,
  { shard, offset, before, after }: Write,
  shardSize: number,
): ParityDelta[] {
  const change = new Uint8Array(before)
  xorInto(change, 0, after)
  const blockBytes = engine.rows * engine.params.symbolSize
  const end = offset + change.length
  const wholeFrom = Math.min(roundUp(offset, blockBytes), end)
  const wholeTo = end === shardSize ? end : Math.max(end - (end % blockBytes), wholeFrom)
  const part = (from: number, to: number): Uint8Array => change.subarray(from - offset, to - offset)

  const inBlock = (from: number, to: number): ParityDelta[] => {
    if (from === to) return []
    const start = from - (from % blockBytes)
    const deltas = deltasInBlock(
      engine,
      influence,
      shard,
      from - start,
      part(from, to),
      Math.min(blockBytes, shardSize - start),
    )
    return deltas.map((delta) => ({ ...delta, offset: start + delta.offset }))
  }
  // A whole block of one data shard affects every parity symbol of that block.
  const whole = wholeTo > wholeFrom ? contributionOf(engine, shard, part(wholeFrom, wholeTo)) : []
  const wholeDeltas = whole.map((bytes, parity) => ({ shard: engine.k + parity, offset: wholeFrom, bytes }))
  return joined([...inBlock(offset, wholeFrom), ...wholeDeltas, ...inBlock(wholeTo, end)])
}

export function parityDeltas(
  engine: Engine,
  influence: Influence,
  write: Write & { shardSize: number },
): ParityDelta[] {
  checkKeys('write', write, ['shardSize', ...WRITE_KEYS])
  const shardSize = checkShardSize(engine, 'shardSize', write.shardSize)
  return deltasOf(engine, influence, checkWrite(engine, write, shardSize), shardSize)
}

export function update(
  engine: Engine,
  influence: Influence,
  list: unknown,
  write: Write & { shardSize?: number },
): void {
  // The argument of `parityDeltas` serves here too, if its size is the parity shards'.
  checkKeys('write', write, ['shardSize', ...WRITE_KEYS])
  const parity = checkShards(engine, 'parity', list, engine.n - engine.k)
  const shardSize = parity[0].length
  checkInteger('shardSize', write.shardSize ?? shardSize, shardSize, shardSize, 'ERR_SHARD')
  const checked = checkWrite(engine, write, shardSize)
  checkApart(
    [checked.before, checked.after, ...parity],
    2,
    (index) => ['before', 'after'][index] ?? `parity[${index - 2}]`,
  )
  for (const { shard, offset, bytes } of deltasOf(engine, influence, checked, shardSize)) {
    xorInto(parity[shard - engine.k], offset, bytes)
  }
}
