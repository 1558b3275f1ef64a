// The calls on any number of bytes: `encodeBuffer` and `decodeBuffer`.

import type { Machine } from '../backend/machine.js'
import { ArrayShards } from '../backend/shards.js'
import { range, roundUp } from '../basics/numbers.js'
import { checkBytes, checkInteger, checkKeys, checkWhole } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { checkApart, checkShards, checkSurvivors } from './arguments.js'
import { newShards, rebuildArrays } from './coding.js'
import type { Engine } from './engine.js'

export const shardSizeFor = ({ k, rows }: Engine, length: unknown): number =>
  roundUp(Math.ceil(checkInteger('length', length, 0, undefined, 'ERR_SHARD') / k), rows)

/** `inputs.map(codec.encodeBuffer)` passes an index in place of options. */
export function intoOf(options: unknown): unknown {
  if (options === undefined || typeof options === 'number') return undefined
  checkKeys('options', options, ['into'])
  return (options as { into?: unknown }).into
}

export function encodeBuffer(engine: Engine, input: unknown, options?: unknown): Uint8Array[] {
  const { k, n } = engine
  const bytes = checkWhole('bytes', input)
  const size = shardSizeFor(engine, bytes.length)
  const into = intoOf(options)
  const shards = into === undefined ? newShards(n, size) : checkShards(engine, 'into', into, n)
  if (into !== undefined) {
    if (shards[0].length !== size) {
      throw new ArrayCodeError(
        'ERR_SHARD',
        `the arrays of into have ${shards[0].length} bytes, but shardSize(${bytes.length}) is ${size}`,
      )
    }
    checkApart([bytes, ...shards], 1, (index) => (index === 0 ? 'bytes' : `into[${index - 1}]`))
  }
  for (let shard = 0; shard < k; shard++) {
    const part = bytes.subarray(shard * size, (shard + 1) * size)
    shards[shard].set(part)
    if (part.length < size) shards[shard].fill(0, part.length)
  }
  rebuildArrays(engine, shards, engine.parities)
  return shards
}

function checkOutput(into: unknown, length: number, shards: readonly (Uint8Array | null)[]): Uint8Array {
  const output = checkBytes('into', into)
  if (output.length < length)
    throw new ArrayCodeError('ERR_SHARD', `into has ${output.length} bytes, but length is ${length}`)
  const used = output.length === length ? output : output.subarray(0, length)
  checkApart([...shards, used], shards.length, (at) => (at < shards.length ? `shards[${at}]` : 'into'))
  return used
}

/** Lost shards are rebuilt where they belong in the result, which has no room for the padding of the last. */
class UnpaddedShards extends ArrayShards {
  override write(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    const room = (this.arrays[buffer] as Uint8Array).length - offset
    if (room > 0) super.write(buffer, offset, Math.min(length, room), machine, address)
  }
}

export function decodeBuffer(engine: Engine, survivors: unknown, length: number, options?: unknown): Uint8Array {
  const { shards, lost, size } = checkSurvivors(engine, survivors)
  checkInteger('length', length, 0, engine.k * size, 'ERR_SHARD')
  const into = intoOf(options)
  const bytes = into === undefined ? new Uint8Array(length) : checkOutput(into, length, shards)
  const parts = range(size && Math.ceil(length / size)).map((shard) => bytes.subarray(shard * size, (shard + 1) * size))
  const wanted = lost.filter((shard) => shard < parts.length)
  parts.forEach((part, index) => {
    const shard = shards[index]
    if (shard) part.set(part.length === size ? shard : shard.subarray(0, part.length))
    else shards[index] = part
  })
  if (wanted.length > 0) engine.rebuild(new UnpaddedShards(shards, size, engine.params.symbolSize), lost, wanted)
  return bytes
}
