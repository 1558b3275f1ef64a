// The example service as one would write it without the storage layer. It syncs what it writes, but does nothing
// about disks that are down or slow, about kills, or about calls that overlap.
import { randomUUID } from 'node:crypto'
import { mkdirSync, readFileSync } from 'node:fs'
import { open, rename } from 'node:fs/promises'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { decodeShards, encodeShards } from 'arraycodes/stream'

const CODE = { dataShards: 4, parityShards: 2 }
const disks = Array.from({ length: 6 }, (_, index) => `${process.argv[2]}/disk-${index}`)
for (const disk of disks) mkdirSync(disk, { recursive: true })

async function synced(path, bytes) {
  const file = await open(path, bytes ? 'wx' : 'r')
  if (bytes) await file.write(bytes)
  await file.sync()
  await file.close()
}

async function store(disk, name, shard) {
  const temporary = `${disk}/${randomUUID()}.tmp`
  await synced(temporary, shard)
  await rename(temporary, `${disk}/${name}`)
  await synced(disk)
}

const server = createServer(async (request, response) => {
  const name = request.url.slice(1) || randomUUID()
  if (request.method === 'GET') {
    const files = disks.slice(0, CODE.dataShards).map((disk) => readFileSync(`${disk}/${name}`))
    return response.end(await decodeShards(files))
  }
  const shards = await encodeShards(await buffer(request), CODE)
  await Promise.all(disks.map((disk, index) => store(disk, name, shards[index])))
  response.writeHead(201).end(`${name}\n`)
})
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
