// The calls on whole shards: `encode` and `reconstruct`.
import { ArrayShards } from '../backend/shards.js'
import type { Bytes } from '../basics/bytes.js'
import { range } from '../basics/numbers.js'
import { checkKeys } from '../options/check.js'
import { checkApart, checkIndices, checkShards, checkSurvivors } from './arguments.js'
import type { Survivors } from './base-codec-types.js'
import type { Engine } from './engine.js'

export const newShards = (count: number, size: number): Bytes[] => range(count).map(() => new Uint8Array(size))

/** `arrays` has one for each shard that is not lost, and for each that is wanted. */
export function rebuildArrays(
  engine: Engine,
  arrays: Survivors,
  lost: readonly number[],
  wanted: readonly number[] = lost,
): void {
  const size = arrays[wanted[0]]?.length
  if (size) engine.rebuild(new ArrayShards(arrays, size, engine.params.symbolSize), lost, wanted)
}

/** The n shards of a call to `encode`, with new parity shards unless some are given. */
export function checkEncoding(engine: Engine, data: unknown, parity: unknown): Uint8Array[] {
  const { k, n } = engine
  const inputs = checkShards(engine, 'data', data, k)
  const size = inputs[0].length
  if (parity === undefined) return inputs.concat(newShards(n - k, size))
  const shards = inputs.concat(checkShards(engine, 'parity', parity, n - k, size))
  checkApart(shards, k, (index) => (index < k ? `data[${index}]` : `parity[${index - k}]`))
  return shards
}

export function encode(engine: Engine, data: unknown, parity?: unknown): Uint8Array[] {
  const shards = checkEncoding(engine, data, parity)
  rebuildArrays(engine, shards, engine.parities)
  return shards.slice(engine.k)
}

/** Which of the lost shards a call to `reconstruct` asks for. */
export function checkWanted(engine: Engine, lost: readonly number[], only: unknown): readonly number[] {
  return only === undefined ? lost : checkIndices(engine, 'only', only).filter((shard) => lost.includes(shard))
}

export interface RebuildOptions {
  readonly only?: unknown
  readonly into?: unknown
}

/** The n shards of a call to `reconstruct`, with new arrays for the wanted ones unless some are given. */
export function checkRebuilding(
  engine: Engine,
  survivors: unknown,
  { only, into }: RebuildOptions,
): ReturnType<typeof checkSurvivors> & { wanted: readonly number[] } {
  const { shards, lost, size } = checkSurvivors(engine, survivors)
  const wanted = checkWanted(engine, lost, only)
  const outputs: Uint8Array[] =
    into === undefined ? newShards(wanted.length, size) : checkShards(engine, 'into', into, wanted.length, size)
  if (into !== undefined) {
    const { n } = engine
    checkApart([...shards, ...outputs], n, (at) => (at < n ? `shards[${at}]` : `into[${at - n}]`))
  }
  wanted.forEach((shard, index) => {
    shards[shard] = outputs[index]
  })
  return { shards, lost, size, wanted }
}

export function reconstruct(engine: Engine, survivors: unknown, options: RebuildOptions = {}): (Uint8Array | null)[] {
  checkKeys('options', options, ['only', 'into'])
  const { shards, lost, wanted } = checkRebuilding(engine, survivors, options)
  rebuildArrays(engine, shards, lost, wanted)
  return shards
}
