import { createCodec } from 'arraycodes'
import { ArrayCodeError, measure } from 'arraycodes/bench'
import { describe, expect, onTestFinished, test } from 'vitest'
import { checkBytes } from '../../src/bench/check-bytes.ts'
import { bareHost } from '../support/entries.js'

const CODE = { dataShards: 4, parityShards: 2 }

/** Each reading is 25 ms after the last, so a turn is one call, and every speed is known beforehand. */
function steppingClock() {
  let time = 0
  return () => (time += 25)
}

function useSteppingClock() {
  const { now } = performance
  performance.now = steppingClock()
  onTestFinished(() => {
    performance.now = now
  })
}

test.each([
  [1000, 1000],
  [1001, 1024],
  [1, 4],
])('shards of %i bytes are measured as %i, in bytes of data a second', async (asked, shardSize) => {
  useSteppingClock()
  const median = (4 * shardSize * 1000) / 25
  const speed = { median, low: median, high: median }
  const speeds = { encode: speed, rebuild: speed }
  const { params } = createCodec(CODE)
  expect(await measure({ ...CODE, shardSize: asked, fuse: false })).toEqual({
    params,
    shardSize,
    wasm: speeds,
    js: speeds,
  })
})

test("wasm is null where it cannot run, and with backend: 'js'; with backend: 'wasm' that is an error", async () => {
  useSteppingClock()
  const globals = { performance: { now: steppingClock() }, setTimeout, Event, EventTarget, WebAssembly: undefined }
  const withoutWasm = bareHost(globals).require('dist/bench.cjs').measure
  const small = { ...CODE, shardSize: 64 }
  for (const { wasm, js } of [await withoutWasm(small), await measure({ ...small, backend: 'js' })]) {
    expect([wasm, Object.keys(js)]).toEqual([null, ['encode', 'rebuild']])
  }
  await expect(withoutWasm({ ...small, backend: 'wasm' })).rejects.toMatchObject({ code: 'ERR_BACKEND' })
})

test('an abort by a timer ends it with the reason', async () => {
  await expect(measure({ ...CODE, signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ name: 'TimeoutError' })
})

test.each([
  [undefined, /^options must be an object/],
  [{ ...CODE, shardSize: 0 }, /^shardSize must be an integer/],
  [{ ...CODE, shardSize: '1K' }, /^shardSize must be an integer/],
  [{ ...CODE, shardSize: 2 ** 32 }, /must fit in 4 GiB/],
  [{ ...CODE, signal: {} }, /^signal must be an AbortSignal/],
  [{ ...CODE, size: 1 }, /unknown key "size"/],
  [{ ...CODE, family: 'star' }, /^parityShards of star/],
])('%j is refused', async (options, message) => {
  const error = await measure(options).catch((error) => error)
  expect(error).toBeInstanceOf(ArrayCodeError)
  expect(error.message).toMatch(message)
})

describe('the check of the bytes', () => {
  const stripe = (options) => createCodec({ ...CODE, ...options }).allocate(64)

  test('notices a back end that does nothing', () => {
    for (const job of ['encode', 'reconstruct']) {
      const js = stripe()
      checkBytes({ js }, 4)
      expect(() => checkBytes({ js: { ...js, [job]() {} } }, 4)).toThrow('the js back end rebuilt wrong bytes')
    }
  })

  test('notices two that are each consistent, but differ', () => {
    expect(() => checkBytes({ wasm: stripe(), js: stripe({ family: 'rdp' }) }, 4)).toThrow(/differ, at .* shard 5/)
  })
})
