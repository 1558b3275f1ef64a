// A Reed-Solomon coder on SIMD wasm, to compare with. It was written for this benchmark, and takes any k and r.
import { mkdirSync, readFileSync } from 'node:fs'
import { dirname, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import Inlining from '../../../scripts/inlining.js'
import { checkEqual, timeCalls, upTo } from '../../codec/measure.js'

const here = (path) => relative('.', fileURLToPath(new URL(path, import.meta.url)))
const PAGE_BYTES = 65_536
/** Past the kernels' tables. */
const BASE = 10 * PAGE_BYTES

async function compile() {
  const { default: asc } = await import('assemblyscript/asc')
  const output = here('../../../build/reed-solomon.wasm')
  mkdirSync(dirname(output), { recursive: true })
  const { error, stderr } = await asc.main(
    [here('kernels.ts'), '--config', here('asconfig.json'), '--outFile', output],
    { transforms: [Inlining] },
  )
  if (error) throw new Error(String(stderr), { cause: error })
  return new WebAssembly.Module(readFileSync(output))
}

let compiled

/** Like a stripe of the codec, but filled with `data` and encoded. The parity is checked by rebuilding data from it. */
export async function reedSolomonStripe(data, r) {
  const [k, size] = [data.length, data[0].length]
  // An odd number of cache lines, so that the shards do not compete for the same cache sets.
  const stride = 64 * (Math.ceil(size / 64) | 1)
  const memory = new WebAssembly.Memory({ initial: Math.ceil((BASE + (k + r) * stride) / PAGE_BYTES) })
  compiled ??= compile()
  const { prepare, rebuild, LOST, FIRST_FREE } = new WebAssembly.Instance(await compiled, { env: { memory } }).exports
  if (FIRST_FREE.value > BASE) throw new Error("the shards would overlap the kernels' tables")
  const list = new Uint8Array(memory.buffer, LOST.value, r)
  const shards = upTo(k + r).map((shard) => new Uint8Array(memory.buffer, BASE + shard * stride, size))
  const reconstruct = (lost) => {
    for (let i = 0; i < lost.length; i++) list[i] = lost[i]
    rebuild(k, k + r, lost.length, BASE, stride, size)
  }

  prepare(k + r)
  for (const [index, shard] of data.entries()) shards[index].set(shard)
  reconstruct(upTo(r, k))
  for (const shard of shards.slice(0, r)) shard.fill(0xa5)
  reconstruct(upTo(r))
  checkEqual('RS SIMD', shards, data)
  return { shards, reconstruct }
}

/** With `copies`, shards go into wasm memory and out again, as plain arrays must. */
const contender = (name, copies) => ({
  name,
  async start({ options: { dataShards: k, parityShards: r } }, data) {
    const { shards, reconstruct } = await reedSolomonStripe(data, r)
    const expected = shards.map((shard) => shard.slice())
    return {
      async time(asked, milliseconds) {
        const lost = asked.length ? asked : upTo(r, k)
        const sources = upTo(k + r)
          .filter((shard) => !lost.includes(shard))
          .slice(0, k)
        const outputs = lost.map((shard) => shards[shard].fill(0)).map((shard) => (copies ? shard.slice() : shard))
        const copying = () => {
          for (const shard of sources) shards[shard].set(expected[shard])
          reconstruct(lost)
          for (let i = 0; i < lost.length; i++) outputs[i].set(shards[lost[i]])
        }
        const time = await timeCalls(copies ? copying : () => reconstruct(lost), milliseconds)
        checkEqual(
          name,
          outputs,
          lost.map((shard) => expected[shard]),
        )
        return time
      },
    }
  },
})

export const reedSolomon = contender('RS SIMD', false)
export const plainReedSolomon = contender('RS SIMD plain', true)
