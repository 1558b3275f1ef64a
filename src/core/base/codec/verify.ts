// Tells whether parity matches data, without keeping a byte.
import type { Machine } from '../backend/machine.js'
import { ArrayShards } from '../backend/shards.js'
import { roundUp } from '../basics/numbers.js'
import { checkShards } from './arguments.js'
import type { Engine } from './engine.js'

/** Damage is looked for in this much of a shard at a time, or one block. */
const STRETCH_BYTES = 64 * 1024

/** The shards, cut into stretches of whole blocks. */
export function* stretchesOf(
  { rows, params }: Engine,
  shards: readonly Uint8Array[],
): Generator<[offset: number, parts: Uint8Array[]]> {
  const step = roundUp(STRETCH_BYTES, rows * params.symbolSize)
  for (let offset = 0; offset < shards[0].length; offset += step) {
    yield [offset, shards.map((shard) => shard.subarray(offset, offset + step))]
  }
}

class Syndromes extends ArrayShards {
  areZero = true

  override write(_buffer: number, _offset: number, length: number, machine: Machine, address: number): void {
    if (!machine.isZero(address, length)) this.areZero = false
  }
}

export function verify(engine: Engine, list: unknown): boolean {
  for (const [, parts] of stretchesOf(engine, checkShards(engine, 'shards', list, engine.n))) {
    const syndromes = new Syndromes(parts, parts[0].length, engine.params.symbolSize)
    engine.syndromes(syndromes)
    if (!syndromes.areZero) return false
  }
  return true
}
