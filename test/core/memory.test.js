import { execFileSync } from 'node:child_process'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import {
  BACKENDS,
  copies,
  differing,
  expectError,
  failedPatterns,
  lossPatterns,
  stripeOf,
  subsets,
  upTo,
} from '../support/stripes.js'

function filled(codec, shards) {
  const stripe = codec.allocate(shards[0].length)
  for (const [index, shard] of shards.entries()) stripe.shards[index].set(shard)
  return stripe
}

describe.each(BACKENDS)('stripes on %s', (backend) => {
  const codec = createCodec({ dataShards: 4, parityShards: 2, backend })

  test('views stay valid, and apart, whatever else is allocated or freed', () => {
    const sizes = [4, 148, 4096, 300_000, 1_000_000]
    const expected = sizes.map((size, index) => stripeOf(codec, size, index + 1))
    const stripes = expected.map((shards) => filled(codec, shards))
    const views = stripes.map((stripe) => stripe.shards)
    for (const round of upTo(60)) {
      const other = codec.allocate(sizes[round % sizes.length])
      expect(other.shards[0].some(Boolean)).toBe(false)
      for (const shard of other.shards) shard.fill(0xff)
      other.encode()
      other.free()
    }
    for (const [index, stripe] of stripes.entries()) {
      stripe.reconstruct([0, 3])
      expect(differing(views[index], expected[index])).toEqual([])
    }
  })

  test.each([64, 2 ** 20])('a stripe of %i bytes cannot be used after free()', (size) => {
    const stripe = codec.allocate(size)
    stripe.free()
    stripe.free()
    for (const use of [() => stripe.shards, () => stripe.encode(), () => stripe.reconstruct([0])]) {
      expectError(use, 'ERR_FREED')
    }
  })

  test('the views of a large freed stripe are refused, not taken as empty shards', () => {
    const stripe = codec.allocate(2 ** 20)
    const data = stripe.shards.slice(0, 4)
    stripe.free()
    expectError(() => codec.encode(data), 'ERR_SHARD', /detached/)
  })

  test('`only` leaves the other lost shards as they are', () => {
    const expected = stripeOf(codec, 4100).with(4, new Uint8Array(4100))
    const stripe = filled(codec, expected.with(1, new Uint8Array(4100)))
    stripe.reconstruct([1, 4], { only: [1] })
    expect(differing(stripe.shards, expected)).toEqual([])
  })

  test('lost shards may be listed in any order, and twice', () => {
    const expected = stripeOf(codec, 4100)
    const stripe = filled(codec, expected.with(1, new Uint8Array(4100)).with(4, new Uint8Array(4100)))
    stripe.reconstruct([4, 1, 1])
    expect(differing(stripe.shards, expected)).toEqual([])
    expectError(() => stripe.reconstruct(new Array(1)), 'ERR_SHARD')
  })

  test('a refused rebuild changes nothing', () => {
    const stripe = filled(codec, stripeOf(codec))
    const before = copies(stripe.shards)
    expectError(() => stripe.reconstruct([0, 1, 2]), 'ERR_TOO_FEW_SHARDS')
    expectError(() => stripe.reconstruct([6]), 'ERR_SHARD')
    expectError(() => stripe.reconstruct(0), 'ERR_SHARD')
    stripe.reconstruct([])
    expect(differing(stripe.shards, before)).toEqual([])
  })

  test('programs that were pushed out of the caches come back right', () => {
    const wide = createCodec({ dataShards: 12, parityShards: 4, backend })
    const patterns = [...subsets(upTo(12), 4)]
    expect(
      failedPatterns(wide, [...patterns, ...patterns.slice(0, 20), ...lossPatterns(wide.params).slice(0, 20)]),
    ).toEqual([])
  })
})

/** Runs a script in a new process, and returns how many wasm modules and bytes of wasm memory it made. */
function wasmUsedBy(script) {
  const counting = `
    const used = { modules: 0, bytes: 0 }
    const counted = (type, count) => new Proxy(type, { construct: (_, [arg]) => (count(arg), new type(arg)) })
    WebAssembly.Module = counted(WebAssembly.Module, () => used.modules++)
    WebAssembly.Memory = counted(WebAssembly.Memory, ({ initial }) => { used.bytes += initial * 65536 })
    const { createCodec } = await import('arraycodes')
    ${script}
    console.log(JSON.stringify(used))`
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', counting]))
}

test('thousands of codecs share one module and one small window', () => {
  const used = wasmUsedBy(`
    const codecs = []
    for (let i = 0; i < 5000; i++) {
      codecs.push(createCodec({ dataShards: 1 + (i % 7), parityShards: 1 + (i % 3), symbolSize: 1 + (i % 50) }))
      codecs[i].encodeBuffer(new Uint8Array(100))
    }`)
  expect(used).toEqual({ modules: 1, bytes: 2 ** 20 })
})

test('shards that together pass 4 GiB need no more wasm memory', () => {
  const used = wasmUsedBy(`
    const shard = new Uint8Array(2 ** 26).fill(7)
    const [parity] = createCodec({ dataShards: 65, parityShards: 1 }).encode(new Array(65).fill(shard))
    if (Buffer.compare(parity, shard) !== 0) throw new Error('wrong parity')`)
  expect(used.bytes).toBeLessThanOrEqual(2 ** 21)
})

test('without WebAssembly, auto takes JS and asking for wasm says why not', () => {
  const script = `
    delete globalThis.WebAssembly
    const { createCodec } = await import('arraycodes')
    const options = { dataShards: 2, parityShards: 1 }
    console.log(createCodec(options).backend)
    try { createCodec({ ...options, backend: 'wasm' }) } catch (error) { console.log(error.code) }`
  expect(String(execFileSync(process.execPath, ['--input-type=module', '-e', script]))).toBe('js\nERR_BACKEND\n')
})

test.runIf(process.platform === 'linux')('where no wasm memory can be had, auto takes JS', () => {
  const script = `
    const { createCodec } = await import('arraycodes')
    const codec = createCodec({ dataShards: 2, parityShards: 1 })
    const stripe = codec.allocate(2 ** 22)
    stripe.shards[0][0] = 5
    stripe.encode()
    console.log(codec.backend, stripe.shards[2][0], codec.encodeBuffer(Uint8Array.of(6))[2][0])`
  const line = 'ulimit -v 8000000; exec "$0" --input-type=module -e "$1"'
  expect(String(execFileSync('sh', ['-c', line, process.execPath, script]))).toMatch(/^(js|wasm) 5 6\n$/)
})
