// XXH64 with seed 0. Bytes are hashed where they lie if the kernels can reach them, else in the window, else in JS.
// Shards can be coded, copied and hashed in one pass, so that each byte enters the window once and leaves it once.
import {
  type Codec,
  HASH_STATE,
  type HashingMachine,
  hashWindow,
  type Machine,
  machinesByBuffer,
  range,
  rebuildThrough,
  type Shards,
} from '../../core/internal.js'
import { jsXxh64 } from './js-xxh64.js'

/** A piece and its copy fit the first-level cache together. */
const PIECE_BYTES = 16 * 1024
/** Fewer bytes are copied in less time than it takes to find out where they lie. */
const WORTH_FINDING = 1024

/** The hash of a message whose last `length` bytes lie at `start`, and follow `before` others. */
const digest = (machine: HashingMachine, start: number, length: number, before: number): bigint =>
  BigInt.asUintN(64, machine.hashDigest(HASH_STATE, start, length, before))

/** It may overwrite the window, so it must not be called while shards pass through that. */
export function xxh64(bytes: Uint8Array): bigint {
  const { length } = bytes
  const inPlace = length >= WORTH_FINDING && machinesByBuffer.get(bytes.buffer)
  if (inPlace) return digest(inPlace, bytes.byteOffset, length, 0)
  const window = hashWindow()
  if (!window) return jsXxh64(bytes)
  const { machine, start } = window
  let done = 0
  for (; length - done > PIECE_BYTES; done += PIECE_BYTES) {
    machine.bytes.set(bytes.subarray(done, done + PIECE_BYTES), start)
    machine.hashUpdate(HASH_STATE, start, PIECE_BYTES, done)
  }
  machine.bytes.set(done === 0 ? bytes : bytes.subarray(done), start)
  return digest(machine, start, length - done, done)
}

/** XXH64 takes in this many bytes at a time, and keeps as many between pieces. */
const ROUND_BYTES = 32
const STATE_WORDS = ROUND_BYTES / 4

/** By shard. All have one length. */
type Arrays = readonly (Uint8Array | undefined)[]

/** The accumulators of each shard. They are kept out here since the window may be replaced during a pass. */
let states = /* @__PURE__ */ new Int32Array(0)

class HashingShards implements Shards {
  /** Only of the shards that came by in order and in whole rounds, on a wasm machine. */
  readonly hashes: (bigint | undefined)[]
  private readonly hashed: number[]
  readonly isCopied: boolean[] = []

  constructor(
    private readonly sources: Arrays,
    private readonly targets: Arrays,
    readonly size: number,
    readonly symbolSize: number,
  ) {
    this.hashes = targets.map(() => undefined)
    this.hashed = targets.map(() => 0)
    if (states.length < STATE_WORDS * targets.length) states = new Int32Array(STATE_WORDS * targets.length)
  }

  read(shard: number, offset: number, length: number, machine: Machine, address: number): void {
    const source = this.sources[shard] as Uint8Array
    machine.bytes.set(length === this.size ? source : source.subarray(offset, offset + length), address)
    if (this.targets[shard]) this.write(shard, offset, length, machine, address)
  }

  write(shard: number, offset: number, length: number, machine: Machine, address: number): void {
    const target = this.targets[shard] as Uint8Array
    if (target !== this.sources[shard]) target.set(machine.bytes.subarray(address, address + length), offset)
    this.isCopied[shard] = true
    if (machine.memory && offset === this.hashed[shard])
      this.hash(machine as HashingMachine, shard, offset, length, address)
  }

  private hash(kernels: HashingMachine, shard: number, offset: number, length: number, address: number): void {
    const { words } = kernels
    const kept = STATE_WORDS * shard
    if (offset > 0) for (let i = 0; i < STATE_WORDS; i++) words[HASH_STATE / 4 + i] = states[kept + i]
    if (offset + length === this.size) this.hashes[shard] = digest(kernels, address, length, offset)
    else if (length % ROUND_BYTES === 0) {
      kernels.hashUpdate(HASH_STATE, address, length, offset)
      for (let i = 0; i < STATE_WORDS; i++) states[kept + i] = words[HASH_STATE / 4 + i]
      this.hashed[shard] += length
    }
  }
}

/**
 * Fills each target with its shard, and gives the XXH64 of each. The targets are those of the first shards. One is
 * copied from its source if it has one, which may be the target itself; the others are the `wanted` ones of those `lost`.
 */
export function codeAndHash(
  codec: Codec,
  lost: readonly number[],
  wanted: readonly number[],
  sources: Arrays,
  targets: readonly Uint8Array[],
): bigint[] {
  const shards = new HashingShards(sources, targets, targets[0].length, codec.params.symbolSize)
  if (wanted.length > 0 && shards.size > 0) rebuildThrough(codec, shards, lost, wanted)
  return targets.map((target, shard) => {
    const hash = shards.hashes[shard]
    if (hash !== undefined) return hash
    const source = sources[shard]
    if (source && source !== target && !shards.isCopied[shard]) target.set(source)
    return xxh64(target)
  })
}

/** Fills the n `chunks` from the k of `data`, which may be the same arrays, and gives their checksums. */
export function encodeAndHash(codec: Codec, data: readonly Uint8Array[], chunks: readonly Uint8Array[]): bigint[] {
  const parities = range(chunks.length - data.length, data.length)
  return codeAndHash(codec, parities, parities, data, chunks)
}
