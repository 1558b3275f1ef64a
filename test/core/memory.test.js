import { execFileSync, spawnSync } from 'node:child_process'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { BACKENDS, copies, differing, expectError, stripeOf, upTo } from '../support/stripes.js'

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

/** Runs a script in a new process, in which wasm memory is refused while `limit.isReached`. */
function withMemoryLimit(script) {
  const source = `
    const limit = { isReached: false }
    const memories = []
    WebAssembly.Memory = new Proxy(WebAssembly.Memory, {
      construct(type, [options]) {
        if (limit.isReached) throw new RangeError('could not allocate memory')
        const memory = new type(options)
        memories.push(new WeakRef(memory))
        return memory
      },
    })
    const { createCodec } = await import('arraycodes')
    ${script}`
  return spawnSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', source], { encoding: 'utf8' })
}

test('where no wasm memory can be had, auto takes JS', () => {
  const { stdout } = withMemoryLimit(`
    limit.isReached = true
    const codec = createCodec({ dataShards: 2, parityShards: 1 })
    const stripe = codec.allocate(2 ** 22)
    stripe.shards[0][0] = 5
    stripe.encode()
    console.log(codec.backend, stripe.shards[2][0], codec.encodeBuffer(Uint8Array.of(6))[2][0])`)
  expect(stdout).toBe('js 5 6\n')
})

describe('when the window cannot grow', () => {
  const setUp = (backend) => `
    const options = { dataShards: 200, parityShards: 2, symbolSize: 64, p: 257 }
    const data = Array.from({ length: 200 }, (_, shard) => new Uint8Array(64 * 256).fill(shard, shard))
    const expected = Buffer.concat(createCodec({ ...options, backend: 'js' }).encode(data))
    const codec = createCodec({ ...options, backend: '${backend}' })
    const encode = () => {
      try {
        return expected.equals(Buffer.concat(codec.encode(data)))
      } catch (error) {
        return error.code
      }
    }
    limit.isReached = true
    const outcomes = [encode(), encode()]
    limit.isReached = false
    const later = Date.now() + 60_000
    Date.now = () => later
    console.log(...outcomes, encode(), memories.length)`

  test('wasm fails that call, and works again once there is memory', () => {
    expect(withMemoryLimit(setUp('wasm'))).toMatchObject({ stdout: 'ERR_LIMIT ERR_LIMIT true 2\n', stderr: '' })
  })

  test('auto does that call in JS, says so once, and goes back to wasm', () => {
    const { stdout, stderr } = withMemoryLimit(setUp('auto'))
    expect(stdout).toBe('true true true 2\n')
    expect(stderr).toMatch(/^arraycodes: .* runs in JS.*could not allocate memory\)\n$/)
  })
})

test('a freed stripe gives its memory back, even while its job is half fused', () => {
  // With this clock, each step of fusing uses up a whole pause.
  const { stdout } = withMemoryLimit(`
    let now = 0
    performance.now = () => (now += 1000)
    const codec = createCodec({ dataShards: 10, parityShards: 4 })
    const stripe = codec.allocate(2 ** 24)
    for (let call = 0; call < 3; call++) stripe.reconstruct([0, 1, 2, 3])
    stripe.free()
    await new Promise((resolve) => setTimeout(resolve))
    gc()
    console.log(now > 0, memories.map((memory) => memory.deref() !== undefined).join(), codec.rows)`)
  expect(stdout).toBe('true true,false 16\n')
})
