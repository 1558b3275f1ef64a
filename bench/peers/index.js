// Each peer is a contender, or `undefined` with a line that says why it is skipped.
import { execFileSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { checkEqual, timeCalls, upTo } from '../codec/measure.js'
import { median } from '../turns.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

async function ifInstalled(name, advice, load) {
  try {
    return await load()
  } catch {
    console.log(`Skipping ${name}, which is not installed (${advice}).`)
    return undefined
  }
}

const fromNpm = (name, adapt, load = createRequire(import.meta.url)) =>
  ifInstalled(name, 'npm install --prefix bench/peers', async () => adapt(await load(name)))

/** For peers that keep all shards in one buffer. An encoding is checked by rebuilding data from it. */
function contiguous(name, coderFor, async = false) {
  return {
    name,
    async start({ options: { dataShards: k, parityShards: r }, size: wanted }, data) {
      const size = wanted - (wanted % 8)
      const all = Buffer.concat(
        data.map((shard) => shard.subarray(0, size)),
        (k + r) * size,
      )
      const coder = coderFor(all, k, r, size)
      if (!coder) return undefined
      const original = Buffer.from(all.subarray(0, k * size))
      await coder.encode()
      return {
        async time(lost, milliseconds) {
          const erase = (shards) => shards.map((shard) => all.fill(0, shard * size, (shard + 1) * size))
          erase(lost.length ? lost : upTo(r, k))
          const time = await timeCalls(lost.length ? coder.rebuilder(lost) : coder.encode, milliseconds, async)
          if (lost.length === 0) await coder.rebuilder(erase(upTo(Math.min(k, r))).map((_, shard) => shard))()
          checkEqual(name, [all.subarray(0, k * size)], [original])
          return (time * wanted) / size
        },
      }
    },
  }
}

// Its one call is asynchronous, and runs on one thread of the pool.
export const ronomon = await fromNpm('@ronomon/reed-solomon', (addon) =>
  contiguous(
    'ronomon',
    (all, k, r, size) => {
      if (k > addon.MAX_K || r > addon.MAX_M) return undefined
      const context = addon.create(k, r)
      const code = promisify(addon.encode)
      const rebuilder = (lost) => {
        const targets = lost.reduce((mask, shard) => mask | (1 << shard), 0)
        return () => code(context, (2 ** (k + r) - 1) ^ targets, targets, all, 0, k * size, all, k * size, r * size)
      }
      return { encode: rebuilder(upTo(r, k)), rebuilder }
    },
    true,
  ),
)

/** The median time of `run`. Each starts from chunks that are newly set, as it may do less when it is called again. */
function timeRuns({ setChunk, run }, reset, given, milliseconds) {
  const times = []
  for (const end = performance.now() + milliseconds; times.length < 3 || performance.now() < end; ) {
    reset()
    for (const [index, chunk] of given) setChunk(index, chunk)
    const start = performance.now()
    run()
    times.push(performance.now() - start)
  }
  return median(times)
}

/**
 * Its whole calls copy each chunk into wasm twice, and all n out twice, into new arrays. With `isBare`, only `run` is
 * timed, on chunks that are already there. Neither hashes: only getChunkMerkleRoots reaches its SHA-256. Of the codes
 * tried it starts only with n = 16, k = 10, d = 13; it gets chunks of 2^m bytes.
 */
const clayContender = ({ createEncoder, createDecoder }, name, isBare) => ({
  name,
  async start({ size }, data) {
    const options = { n: 16, k: 10, d: 13, chunkSizeBytes: 2 ** Math.floor(Math.log2(size)) }
    const chunks = data.map((shard) => shard.subarray(0, options.chunkSizeBytes))
    const encoder = await createEncoder(options)
    const decoder = await createDecoder({ ...options, erasedChunkIndexes: upTo(6) })
    const all = [...chunks, ...encoder.erasureCode(chunks).parity]
    return {
      async time(lost, milliseconds) {
        const survivors = all.filter((_, index) => !lost.includes(index))
        const coder = lost.length ? decoder : encoder
        const whole = () =>
          lost.length ? decoder.decode(survivors, { erasedChunkIndexes: lost }) : encoder.erasureCode(chunks)
        const given = [...(lost.length ? all : chunks).entries()].filter(([index]) => !lost.includes(index))
        // The encoder has no reset, but a whole call starts with one.
        const reset = lost.length ? decoder.reset : whole
        whole()
        const time = await (isBare ? timeRuns(coder, reset, given, milliseconds) : timeCalls(whole, milliseconds))
        checkEqual(name, upTo(options.n).map(coder.getChunk), all)
        return (time * size) / options.chunkSizeBytes
      },
    }
  },
})

const clayModule = await fromNpm(
  '@shelby-protocol/clay-codes',
  (loaded) => loaded,
  (name) => import(name),
)
export const clay = clayModule && clayContender(clayModule, 'Clay', false)
export const clayRun = clayModule && clayContender(clayModule, 'Clay run', true)

/** ISAL_PREFIX names a folder with include/ and lib/, such as a conda environment. Without it, the system's serves. */
const isalDriver = await ifInstalled('ISA-L', 'see Method in docs/performance.md', () => {
  const { ISAL_PREFIX: prefix } = process.env
  const paths = prefix ? [`-I${prefix}/include`, `-L${prefix}/lib`, `-Wl,-rpath,${prefix}/lib`] : []
  const driver = here('../../build/isal')
  mkdirSync(here('../../build'), { recursive: true })
  execFileSync('cc', ['-O2', '-o', driver, here('isal.c'), ...paths, '-lisal', '-ldl'], { stdio: 'ignore' })
  return driver
})

/** Its release, and the vectors that "best" stands for here. */
export const isalVersion = isalDriver && String(execFileSync(isalDriver, ['describe'])).trim()

const isal = (name, path) =>
  isalDriver && {
    name,
    start: ({ options: { dataShards, parityShards }, size }) => ({
      time(lost, milliseconds) {
        const input = `${[path, dataShards, parityShards, size, milliseconds, ...lost].join(' ')}\n`
        const nanoseconds = Number(execFileSync(isalDriver, { input }))
        if (!(nanoseconds > 0)) throw new Error(`${name} gave wrong bytes`)
        return nanoseconds / 1e6
      },
    }),
  }

export const isalBest = isal('ISA-L best', 'best')
export const isalAvx2 = isal('ISA-L AVX2', 'avx2')
