// A wasm memory reserves 10 GB of addresses, so under this limit the codec's window is the only one to be had.
import { expect, test } from 'vitest'
import { launch } from '../support/disk.js'

const SCRIPT = `
import { createCodec } from 'arraycodes'
import { createPool } from 'arraycodes/pool'

const code = { dataShards: 4, parityShards: 2, backend: process.argv[1] }
const data = [1, 2, 3, 4].map((byte) => Uint8Array.from({ length: 600_000 }, (_, i) => i * byte + (i >> 8)))
const expected = [...data, ...createCodec({ ...code, backend: 'js' }).encode(data)]
const isRight = (shards) => expected.every((shard, i) => Buffer.compare(shard, shards[i]) === 0)

async function roundTrip(coder) {
  const stripe = coder.allocate(600_000)
  data.forEach((shard, i) => stripe.shards[i].set(shard))
  await stripe.encode()
  for (const i of [0, 3]) stripe.shards[i].fill(0)
  await stripe.reconstruct([0, 3])
  return isRight(stripe.shards)
}

const pool = createPool({ ...code, workers: 2 })
const outcomes = await Promise.allSettled([
  roundTrip(createCodec(code)),
  roundTrip(pool),
  pool.encode(data).then((parity) => isRight([...data, ...parity])),
])
await pool.close()
console.log(outcomes.map(({ value, reason }) => value ?? reason.code).join(' '))
`

test.runIf(process.platform === 'linux').each([
  ['auto', /^true true true\n$/],
  ['wasm', /^ERR_LIMIT ERR_LIMIT ERR_/],
])("with backend '%s', stripes and the pool give %s", async (backend, outcomes) => {
  const line = 'ulimit -v 16000000; exec "$0" --input-type=module -e "$1" "$2"'
  const { stdout, stderr } = await launch('sh', ['-c', line, process.execPath, SCRIPT, backend]).finished
  expect([stdout, stderr]).toEqual([expect.stringMatching(outcomes), ''])
})
