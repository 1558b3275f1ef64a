// An HTTP service that spreads each upload over six folders, any two of which may be lost.
//
//   node examples/upload-service.js DIRECTORY [PORT]
//   curl --data-binary @photo.jpg http://127.0.0.1:8080/       prints the object's id
//   curl -o copy.jpg http://127.0.0.1:8080/ID
import { createHash, randomUUID } from 'node:crypto'
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { createPool } from 'arraycodes/pool'

const [directory = 'uploads', port = '8080'] = process.argv.slice(2)
const [DATA, PARITY] = [4, 2]
const MAX_BYTES = 64 * 2 ** 20
const MAX_REQUESTS = 16

const pool = createPool({ dataShards: DATA, parityShards: PARITY })
const disks = Array.from({ length: DATA + PARITY }, (_, index) => join(directory, `disk-${index}`))
const shardSizeFor = (length) => Math.ceil(length / DATA / pool.rows) * pool.rows
const refusal = (status, message) => Object.assign(new Error(message), { status })

async function withStripe(length, work) {
  if (length > MAX_BYTES) throw refusal(413, `an object may have at most ${MAX_BYTES} bytes`)
  const stripe = pool.allocate(shardSizeFor(length))
  try {
    return await work(stripe)
  } finally {
    stripe.free()
  }
}

// Raw shards carry neither length nor checksum, so the id does.
const idOf = (hash, length) => `${hash.digest('hex')}-${length}`

async function save(disk, id, shard) {
  const temporary = join(disk, `${randomUUID()}.tmp`)
  await mkdir(disk, { recursive: true })
  await writeFile(temporary, shard)
  await rename(temporary, join(disk, id))
}

async function upload(request, length, stripe) {
  const size = shardSizeFor(length)
  const hash = createHash('sha256')
  let received = 0
  for await (let chunk of request) {
    hash.update(chunk)
    while (chunk.length > 0) {
      const copied = chunk.copy(stripe.shards[Math.floor(received / size)], received % size)
      chunk = chunk.subarray(copied)
      received += copied
    }
  }
  await stripe.encode()
  const id = idOf(hash, length)
  // Every write must be over before the stripe is freed, even if one of them fails.
  const writes = await Promise.allSettled(disks.map((disk, index) => save(disk, id, stripe.shards[index])))
  for (const write of writes) if (write.status === 'rejected') throw write.reason
  return `${id}\n`
}

async function download(id, length, stripe) {
  const lost = []
  for (const [index, disk] of disks.entries()) {
    const shard = await readFile(join(disk, id)).catch(() => null)
    if (shard?.length === shardSizeFor(length)) stripe.shards[index].set(shard)
    else lost.push(index)
  }
  if (lost.length === disks.length) throw refusal(404, 'no such object')
  await stripe.reconstruct(lost)
  const bytes = Buffer.concat(stripe.shards, length)
  if (idOf(createHash('sha256').update(bytes), length) !== id) throw new Error('a shard of this object is damaged')
  return bytes
}

function answer(request) {
  if (request.method === 'POST') {
    const length = Number(request.headers['content-length'])
    if (Number.isNaN(length)) throw refusal(411, 'an upload needs a Content-Length')
    return withStripe(length, (stripe) => upload(request, length, stripe))
  }
  const [, id, length] = /^\/([0-9a-f]{64}-(\d+))$/.exec(request.url) ?? []
  if (request.method !== 'GET' || !id) throw refusal(404, 'POST an object to /, or GET /ID')
  return withStripe(Number(length), (stripe) => download(id, Number(length), stripe))
}

let requests = 0
const server = createServer(async (request, response) => {
  try {
    // Each request holds a stripe, so this bounds the memory.
    if (++requests > MAX_REQUESTS) throw refusal(503, 'too many requests at once')
    response.end(await answer(request))
  } catch (error) {
    response.writeHead(error.status ?? 500).end(`${error.message}\n`)
  } finally {
    requests--
  }
})
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
