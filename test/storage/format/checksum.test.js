// Both implementations of XXH64, against known answers and against xxhash-wasm.
import { describe, expect, test, vi } from 'vitest'
import xxhash from 'xxhash-wasm'
import { hashWindow, machinesByBuffer } from '../../../src/core/internal.ts'
import { createCodec } from '../../../src/index.ts'
import { jsXxh64 } from '../../../src/storage/format/js-xxh64.ts'
import { xxh64 as checksum } from '../../../src/storage/format/xxh64.ts'
import { bytesOf } from '../../support/shard-sets.js'
import { BACKENDS, upTo } from '../../support/stripes.js'

const { h64Raw } = await xxhash()
const source = bytesOf(1_100_000)

/** The input of xxHash's own sanity checks. */
function sanityBytes(length) {
  let state = 2654435761n
  return Uint8Array.from({ length }, () => {
    const byte = Number(state >> 56n)
    state = BigInt.asUintN(64, state * 11400714785074694797n)
    return byte
  })
}

describe.each([
  ['in wasm', checksum],
  ['in JS', jsXxh64],
])('%s', (_, hash) => {
  const wrongAmong = (arrays) => arrays.filter((bytes) => hash(bytes) !== h64Raw(bytes)).map(({ length }) => length)

  test.each([
    [0, 0xef46db3751d8e999n],
    [1, 0xe934a84adb052768n],
    [4, 0x9136a0dca57457een],
    [14, 0x8282dcc4994e35c8n],
    [222, 0xb641ae8cb691c174n],
  ])('the reference vector of %i bytes', (length, expected) => expect(hash(sanityBytes(length))).toBe(expected))

  test('every short length, at odd offsets too', () => {
    const arrays = upTo(300).flatMap((length) => [0, 1, 3, 7].map((at) => source.subarray(at, at + length)))
    expect(wrongAmong(arrays)).toEqual([])
  })

  test('lengths around the pieces of the window, and more than all of it', () => {
    const lengths = [1024, 16_384, 32_768, 2 ** 20].flatMap((edge) =>
      [-33, -1, 0, 1, 31, 32, 33].map((by) => edge + by),
    )
    expect(wrongAmong(lengths.map((length) => source.subarray(5, 5 + length)))).toEqual([])
  })

  test('bytes that make every sum carry, or none, and shared memory', () => {
    const shared = new Uint8Array(new SharedArrayBuffer(40_001), 1)
    shared.set(source.subarray(0, shared.length))
    expect(wrongAmong([shared, ...[0, 0x7f, 0x80, 0xff].map((byte) => Buffer.alloc(70_001, byte))])).toEqual([])
  })
})

test.each([4096, 2 ** 20])('the shards of a stripe of %i are hashed where they lie, and left as they are', (size) => {
  const stripe = createCodec({ dataShards: 3, parityShards: 2, backend: 'wasm' }).allocate(size)
  for (const [i, shard] of stripe.shards.entries()) shard.set(source.subarray(i, i + size))
  stripe.encode()
  const views = stripe.shards.flatMap((shard) => [shard, shard.subarray(3, -2)])
  const expected = views.map((view) => h64Raw(view))
  const inPlace = vi.spyOn(machinesByBuffer.get(views[0].buffer), 'hashDigest')
  expect(views.map(checksum)).toEqual(expected)
  expect(inPlace.mock.calls.map(([, start]) => start)).toEqual(views.map((view) => view.byteOffset))
  inPlace.mockRestore()
  stripe.encode()
  expect(views.map(checksum)).toEqual(expected)
})

test.each(BACKENDS)('hashing and coding on %s take turns in the window, before and after it grows', (backend) => {
  for (const options of [{ parityShards: 3 }, { parityShards: 4, p: 37, symbolSize: 4096 }]) {
    const codec = createCodec({ dataShards: 7, backend, ...options })
    const shards = codec.encodeBuffer(source)
    expect(shards.map(checksum)).toEqual(shards.map((shard) => h64Raw(shard)))
    expect(codec.verify(shards)).toBe(true)
    expect(codec.encodeBuffer(source).map(checksum)).toEqual(shards.map((shard) => h64Raw(shard)))
  }
  expect(hashWindow()).toBeDefined()
})
