import { spawnSync } from 'node:child_process'
import { createCodec } from 'arraycodes'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Trial } from '../../src/core/optimiser/fused/trial.ts'
import { expectError } from '../support/stripes.js'

/** Runs a script in a new process. `spoil` runs before each wasm module is made beside the kernels, and they are counted. */
function run(script, { spoil = '', options = {} } = {}) {
  const source = `
    import { randomFillSync } from 'node:crypto'
    import { createCodec } from 'arraycodes'
    const codec = createCodec({ dataShards: 6, parityShards: 3, ...${JSON.stringify(options)} })
    let modules = 0
    WebAssembly.Module = new Proxy(WebAssembly.Module, {
      construct(type, [bytes]) {
        modules++
        ${spoil}
        return new type(bytes)
      },
    })
    function rebuild(lost, calls, size = 2 ** 18) {
      const stripe = codec.allocate(size)
      for (const shard of stripe.shards) randomFillSync(shard)
      stripe.encode()
      for (let call = 0; call < calls; call++) {
        for (const shard of lost) stripe.shards[shard][call] ^= 1
        stripe.reconstruct(lost)
        if (call % 50 === 0 && !codec.verify(stripe.shards)) throw new Error('wrong bytes')
      }
    }
    ${script}
    console.log(modules)`
  const { stdout, stderr, status } = spawnSync(process.execPath, ['--input-type=module', '-e', source], {
    encoding: 'utf8',
  })
  expect(status, stderr).toBe(0)
  return { modules: Number(stdout), stderr }
}

function modulesMadeBy(script, settings) {
  const { modules, stderr } = run(script, settings)
  expect(stderr).toBe('')
  return modules
}

describe('wasm is made at run time', () => {
  const hot = 'rebuild([0, 2, 5], 2000)'
  test('once for a hot job, whichever stripe of that size it runs on', () =>
    expect(modulesMadeBy(`${hot}; ${hot}`)).toBe(1))
  test('never with fuse: false', () => expect(modulesMadeBy(hot, { options: { fuse: false } })).toBe(0))
  test('not again after a refusal', () =>
    expect(
      modulesMadeBy(`${hot}; rebuild([1, 2], 2000)`, { spoil: "throw new WebAssembly.CompileError('refused')" }),
    ).toBe(1))
  test.each([
    ['a lack of memory', "throw new RangeError('out of memory')"],
    ['a fault of our own', 'bytes[bytes.length - 1] = 0xff'],
  ])('for other jobs after %s, which is reported', (_, spoil) => {
    const { modules, stderr } = run(`${hot}; rebuild([1, 2], 4000)`, { spoil: `if (modules === 1) ${spoil}` })
    expect(modules).toBe(2)
    expect(stderr).toMatch(/^arraycodes: fusing failed.*Error.*\n$/)
  })
  test('not for the default encoders', () => expect(modulesMadeBy('rebuild([6, 7, 8], 2000)')).toBe(0))

  test('not for ever new patterns or sizes', () => {
    const script = `
      for (let a = 0; a < 6; a++) for (let b = a + 1; b < 9; b++) rebuild([a, b], 10)
      for (let size = 100; size < 140; size++) rebuild([0, 1, 2], 10, 4096 * size)`
    expect(modulesMadeBy(script)).toBe(0)
  })
})

test('fuse is checked, and is not among the params', () => {
  expectError(
    () => createCodec({ dataShards: 4, parityShards: 2, fuse: 'no' }),
    'ERR_OPTION',
    /fuse must be one of true, false/,
  )
  expect(createCodec({ dataShards: 4, parityShards: 2, fuse: false }).params).not.toHaveProperty('fuse')
})

describe('a trial', () => {
  afterEach(() => vi.restoreAllMocks())

  /** The kernels take 0.1 ms for a piece of work. Gives the verdict, and the time that the fused code was given. */
  function race(fusedTimeAt, tick = 0.001) {
    let now = 0
    let fusedTime = 0
    vi.spyOn(performance, 'now').mockImplementation(() => Math.floor(now / tick) * tick)
    const trial = new Trial()
    while (!trial.verdict && now < 60_000) {
      const isFused = trial.begin()
      const time = isFused ? fusedTimeAt(now) : 0.1
      now += time
      if (isFused) fusedTime += time
      trial.end(100)
    }
    return { verdict: trial.verdict, fusedTime }
  }

  test.each([0.001, 1])('keeps faster code and drops slower code, with a clock of %f ms', (tick) => {
    expect(race(() => 0.061, tick).verdict).toBe('faster')
    const { verdict, fusedTime } = race(() => 0.16, tick)
    expect(verdict).toBe('slower')
    expect(fusedTime).toBeLessThan(300)
  })

  test('waits for code that is slow until the engine has optimised it', () => {
    expect(race((now) => (now < 800 ? 0.4 : 0.06)).verdict).toBe('faster')
  })
})
