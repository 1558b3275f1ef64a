// The life of one object whose writers meet. One stands still at some call for longer than its lease while another
// runs, or is killed there; or two take a free name at once. The stores are directories, with or without hard links, or
// buckets that honour a conditional write, refuse it, or ignore it. After every step, all ways to the set must agree.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { upTo } from '../support/stripes.js'
import { systemError } from './file-system.js'
import { randomFrom } from './random.js'
import { versionByEveryWay } from './readers.js'
import { scheduleCalls } from './scheduled-disk.js'

const KINDS = ['links', 'no links', 'conditional', 'refusing', 'ignoring']
const runs = new AsyncLocalStorage()

/** Holds up or fails a call, if its run has come to that point. */
function fateOfCall() {
  const run = runs.getStore()
  if (!run || run.callsLeft-- > 0) return undefined
  run.onStop()
  return run.isKilled ? Promise.reject(systemError('ESTALE')) : run.waking
}

const refusal = (httpStatusCode, name) => Object.assign(new Error(name), { name, $metadata: { httpStatusCode } })

/** As much of an S3Client as is used, with no network. A seed decides how long each request is under way. */
function clientOf(kind, random, host) {
  const objects = new Map()
  const done = { ETag: 'tag', $metadata: { httpStatusCode: 204 } }
  const found = (key) => objects.get(key) ?? assert.fail(refusal(404, 'NoSuchKey'))
  const answers = {
    ListObjectsV2Command: ({ Prefix }) => ({
      Name: 'bucket',
      Contents: [...objects.keys()].filter((key) => key.startsWith(Prefix)).map((Key) => ({ Key })),
    }),
    GetObjectCommand({ Key, Range }) {
      const [bytes, [first, last]] = [found(Key), Range.match(/\d+/g).map(Number)]
      if (first >= bytes.length) throw refusal(416, 'InvalidRange')
      const part = bytes.subarray(first, last + 1)
      return {
        Body: Readable.from([part]),
        ContentRange: `bytes ${first}-${first + part.length - 1}/${bytes.length}`,
        $metadata: { httpStatusCode: 206 },
      }
    },
    PutObjectCommand({ Key, Body, IfNoneMatch }) {
      if (IfNoneMatch && kind === 'refusing') throw refusal(501, 'NotImplemented')
      if (IfNoneMatch && kind === 'conditional' && objects.has(Key)) throw refusal(412, 'PreconditionFailed')
      return objects.set(Key, Buffer.from(Body)) && done
    },
    CopyObjectCommand: ({ Key, CopySource }) =>
      objects.set(Key, found(decodeURIComponent(CopySource.slice('bucket/'.length)))) && done,
    DeleteObjectCommand: ({ Key }) => [objects.delete(Key), done][1],
  }
  return {
    config: { endpoint: async () => ({ hostname: host }), requestChecksumCalculation: async () => 'WHEN_SUPPORTED' },
    async send({ constructor: { name }, input }) {
      for (let turns = random.pick([0, 0, 1, 2, 12]); turns > 0; turns--) await new Promise(setImmediate)
      await Promise.resolve(fateOfCall()).catch(() => Promise.reject(refusal(400, 'Killed')))
      return answers[name](input)
    },
  }
}

async function live(apis, seed, root, clock, tally) {
  const random = randomFrom(seed)
  const kind = KINDS[seed % KINDS.length]
  const [dataShards, parityShards] = random.pick([
    [2, 1],
    [2, 2],
    [4, 2],
  ])
  const isOnDisk = kind.endsWith('links')
  const hosts = upTo(random.pick([1, 3])).map((i) => join(root, `${i}`))
  const clients = hosts.map((host) => clientOf(kind, random, host))
  const placesOf = (api) =>
    hosts.map((host, i) => (isOnDisk ? host : api.s3Store({ client: clients[i], bucket: 'bucket' })))
  const contents = []
  const write = (api, force) => {
    const version = contents.push(Buffer.from(`version ${contents.length}`)) - 1
    const options = { dataShards, parityShards, name: 'f', force, directories: placesOf(api), http: { retries: 0 } }
    return api.encodeFile(contents[version], options).then(
      () => version,
      (error) => assert.ok(['ERR_EXISTS', 'ERR_BUSY', 'ERR_IO'].includes(error.code), error),
    )
  }
  const current = () => versionByEveryWay(apis[0], placesOf(apis[0]), join(root, 'out'), contents)
  const restore = scheduleCalls(
    randomFrom(~seed),
    (_, __, call) => call === 'link' && kind === 'no links' && assert.fail(systemError('EPERM')),
    fateOfCall,
  )
  try {
    for (const host of hosts) fs.mkdirSync(host)
    const winners = (await Promise.all(apis.map((api) => write(api, false)))).filter((version) => version !== undefined)
    assert.ok(
      winners.length === 1 || (kind === 'ignoring' && winners.length === 0),
      `${winners.length} first writes win`,
    )
    let stored = winners[0] ?? (await write(apis[0], true))
    assert.equal(await current(), stored, 'the first write that succeeded cannot be read')

    for (const _ of upTo(2)) {
      const run = {
        callsLeft: random.below(18 * (dataShards + parityShards) + 16 * hosts.length),
        isKilled: random.chance(0.3),
      }
      const stopping = new Promise((resolve) => Object.assign(run, { onStop: resolve }))
      run.waking = new Promise((resolve) => Object.assign(run, { wake: resolve }))
      const first = runs.run(run, () => write(apis[0], true))
      const own = contents.length - 1
      await Promise.race([stopping, first])
      // What is under way beside the call that has stopped comes to rest.
      for (const _ of upTo(40)) await new Promise(setImmediate)
      if (run.isKilled) await first
      clock.skipped += 61_000
      const meanwhile = await current()
      assert.ok([stored, own].includes(meanwhile), `version ${meanwhile} is read while a writer stands still`)
      stored = await write(apis[1], true)
      assert.ok(stored !== undefined, 'the successor fails')
      run.wake()
      // One that had not come to its locks yet simply goes second.
      const version = await first
      const read = await current()
      assert.ok(read === stored || read === version, `version ${read} is read, and not ${stored}`)
      stored = read
      tally(`${kind}: ${run.isKilled ? 'killed' : version === undefined ? 'woke and failed' : 'woke and succeeded'}`)
    }
  } finally {
    restore()
  }
}

/** `apis` are two copies of the Node entry, which know as little of each other as two processes do. */
export async function simulateTakeovers(apis, firstSeed, count) {
  const tallies = {}
  const clock = { skipped: 0, real: Date.now }
  Date.now = () => clock.real() + clock.skipped
  try {
    for (const seed of upTo(count, firstSeed)) {
      const root = fs.realpathSync(
        fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'arraycodes-takeover-')),
      )
      clock.skipped = 0
      await live(apis, seed, root, clock, (kind) => Object.assign(tallies, { [kind]: (tallies[kind] ?? 0) + 1 }))
        .catch((cause) =>
          Promise.reject(new Error(`takeover ${seed}, ${KINDS[seed % KINDS.length]}: ${cause.message}`, { cause })),
        )
        .finally(() => fs.rmSync(root, { recursive: true }))
    }
  } finally {
    Date.now = clock.real
  }
  return tallies
}
