import { execFile } from 'node:child_process'
import { getEventListeners } from 'node:events'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { launch } from '../support/disk.js'
import {
  expectedShards,
  expectSameShards,
  failure,
  filledStripe,
  openPool,
  SMALL_CODE,
  watchWorkers,
} from './support.js'

const shards = expectedShards({ params: SMALL_CODE }, 4000)
const data = shards.slice(0, 4)
const parity = shards.slice(4)

/** Ends the worker in place of giving it its next message, so that it dies with a job in hand. */
function dieAtNextMessage(worker) {
  worker.postMessage = () => worker.terminate()
}

test.each([0, 2])('a queue of %i refuses one job more, and takes jobs again later', async (maxQueue) => {
  const pool = openPool({ workers: 1, maxQueue })
  const accepted = Array.from({ length: maxQueue + 1 }, () => pool.encode(data))
  expect(pool.pending).toBe(maxQueue + 1)
  await expect(pool.encode(data)).rejects.toEqual(failure('ERR_QUEUE_FULL', `maxQueue is ${maxQueue}`))
  for (const job of accepted) expectSameShards(await job, parity)
  expect(pool.pending).toBe(0)
  expectSameShards(await pool.encode(data), parity)
})

test('an aborted job leaves the queue at once, with its stripe untouched', async () => {
  const pool = openPool({ workers: 1, maxQueue: 1, shared: false })
  const controller = new AbortController()
  const stripe = filledStripe(pool, shards)
  const first = pool.encode(data)
  const waiting = stripe.encode({ signal: controller.signal })
  controller.abort('enough')
  await expect(waiting).rejects.toBe('enough')
  expect(pool.pending).toBe(1)
  expectSameShards(stripe.shards, [...data, new Uint8Array(4000), new Uint8Array(4000)])
  await expect(pool.encode(data, { signal: controller.signal })).rejects.toBe('enough')
  await Promise.all([first, stripe.encode()])
  expectSameShards(stripe.shards, shards)
})

test('a job aborted under way ends its running part and begins no other', async () => {
  const pool = openPool({ workers: 1 })
  const size = 2 ** 22
  const outputs = [0, 1].map(() => new Uint8Array(new SharedArrayBuffer(size)).fill(1))
  const controller = new AbortController()
  const job = pool.encode(Array(4).fill(new Uint8Array(size)), { parity: outputs, signal: controller.signal })
  controller.abort()
  await expect(job).rejects.toMatchObject({ name: 'AbortError' })
  expect([outputs[0][0], outputs[0].at(-1)]).toEqual([0, 1])
  expect(getEventListeners(controller.signal, 'abort')).toEqual([])
})

test('close lets pending jobs finish, refuses new ones and ends the workers', async () => {
  const workers = watchWorkers()
  const pool = openPool()
  const jobs = [pool.encode(data), pool.encode(data), pool.encode(data)]
  const closed = pool.close()
  await expect(pool.encode(data)).rejects.toEqual(failure('ERR_CLOSED'))
  expect(() => pool.allocate(4)).toThrow(failure('ERR_CLOSED'))
  await closed
  expect(workers.map((worker) => worker.threadId)).toEqual([-1, -1])
  for (const job of jobs) expectSameShards(await job, parity)
})

test('a worker that dies rejects its own job, and a new one does the rest', async () => {
  const workers = watchWorkers()
  const pool = openPool({ workers: 1 })
  const stripe = filledStripe(pool, shards)
  await stripe.encode()
  dieAtNextMessage(workers[0])
  stripe.shards[0].fill(0)
  const [doomed, next] = [stripe.reconstruct([0]), pool.encode(data)]
  await expect(doomed).rejects.toEqual(failure('ERR_WORKER', 'during this job (it exited with code 1)'))
  expectSameShards(await next, parity)
  await stripe.reconstruct([0])
  expectSameShards(stripe.shards, shards)
  expect(workers).toHaveLength(2)
})

test('a transferred stripe says so when it was lost with its worker', async () => {
  const workers = watchWorkers()
  const stripe = openPool({ workers: 1, shared: false }).allocate(40)
  await stripe.encode()
  dieAtNextMessage(workers[0])
  await expect(stripe.encode()).rejects.toEqual(failure('ERR_WORKER'))
  expect(() => stripe.shards).toThrow(failure('ERR_FREED', 'lost with the worker'))
})

test('a worker that dies while idle costs no job, and does not hold up close', async () => {
  const workers = watchWorkers()
  const pool = openPool({ workers: 1 })
  await pool.encode(data)
  await workers[0].terminate()
  expectSameShards(await pool.encode(data), parity)
  await workers[1].terminate()
  await pool.close()
})

test.each([
  ['module', "import { createPool } from 'arraycodes/pool'"],
  ['commonjs', "const { createPool } = require('arraycodes/pool')"],
])('a %s program lives while a job does, and ends without close', async (type, header) => {
  const program = `${header}
    const pool = createPool({ dataShards: 2, parityShards: 1, workers: 2 })
    const data = [1, 2].map((byte) => new Uint8Array(pool.rows).fill(byte))
    const print = ([parity]) => console.log(String(parity[0]))
    pool.encode(data).then(print).then(() => setTimeout(() => pool.encode(data).then(print)))`
  const { stdout } = await promisify(execFile)(process.execPath, [`--input-type=${type}`, '-e', program], {
    timeout: 30_000,
  })
  expect(stdout).toBe('3\n3\n')
})

test('workers start with --input-type=module in NODE_OPTIONS', async () => {
  const script = `import { createPool } from 'arraycodes/pool'
    console.log(...(await createPool({ dataShards: 1, parityShards: 1 }).encode([Uint8Array.of(7, 8, 9, 10)]))[0])`
  const env = { ...process.env, NODE_OPTIONS: '--input-type=module', NO_COLOR: '1', FORCE_COLOR: undefined }
  expect(await launch(process.execPath, ['--eval', script], { env }).finished).toMatchObject({
    stdout: '7 8 9 10\n',
    stderr: '',
  })
})
