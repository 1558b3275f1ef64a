// Each peer is a contender, or `undefined` with a line that says why it is skipped.
import { execFileSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { checkEqual, timeCalls, upTo } from '../codec/measure.js'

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

// Timed is erasureCode, which copies chunks in and out but does not hash: a profile finds SHA-256 only under
// getChunkMerkleRoots. Of the codes tried it starts only with n = 16, k = 10, d = 13; it gets chunks of 2^m bytes.
const clayWith = ({ createEncoder, createDecoder }) => ({
  name: 'Clay',
  async start({ options: { dataShards, parityShards }, size, rebuild }, data) {
    if (dataShards !== 10 || parityShards !== 6 || rebuild) return undefined
    const options = { n: 16, k: 10, d: 13, chunkSizeBytes: 2 ** Math.floor(Math.log2(size)) }
    const chunks = data.map((shard) => shard.subarray(0, options.chunkSizeBytes))
    const encoder = await createEncoder(options)
    encoder.erasureCode(chunks)
    const decoder = await createDecoder({ ...options, erasedChunkIndexes: upTo(6) })
    let parity
    const encode = () => {
      parity = encoder.erasureCode(chunks).parity
    }
    return {
      time: async (_lost, milliseconds) => ((await timeCalls(encode, milliseconds)) * size) / options.chunkSizeBytes,
      stop: () =>
        checkEqual(
          'Clay',
          decoder.decode([...chunks.slice(6), ...parity], { erasedChunkIndexes: upTo(6) }).systematic,
          chunks,
        ),
    }
  },
})
export const clay = await fromNpm('@shelby-protocol/clay-codes', clayWith, (name) => import(name))

const isalDriver = await ifInstalled('ISA-L', 'apt install gcc libisal-dev', () => {
  mkdirSync(here('../../build'), { recursive: true })
  execFileSync('cc', ['-O2', '-o', here('../../build/isal'), here('isal.c'), '-lisal'], { stdio: 'ignore' })
  return here('../../build/isal')
})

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
