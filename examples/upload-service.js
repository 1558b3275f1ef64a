// An HTTP service that spreads each upload over six folders. It takes uploads with one of them down, and serves
// objects, or ranges of them, with two.
//
//   node examples/upload-service.js DIRECTORY [PORT]
//   curl --data-binary @photo.jpg http://127.0.0.1:8080/       prints the object's id
//   curl -o copy.jpg http://127.0.0.1:8080/ID
import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { encodeFile, fileSource } from 'arraycodes/node'
import { openShards } from 'arraycodes/stream'

const [directory = 'uploads', port = '8080'] = process.argv.slice(2)
const CODE = { dataShards: 4, parityShards: 2 }
// With one more than k, an object that was accepted can still lose a disk.
const MIN_SHARDS = 5
const disks = Array.from({ length: 6 }, (_, index) => join(directory, `disk-${index}`))

const refusal = (status, message, headers) => Object.assign(new Error(message), { status, headers })

async function upload(request, response) {
  const id = randomUUID()
  const size = Number(request.headers['content-length']) || undefined
  // This resolves only once the shards and their directories are synced.
  const { failed } = await encodeFile(request, { ...CODE, name: id, size, directories: disks, minShards: MIN_SHARDS })
  for (const { reason } of failed) console.error(`${id} needs a repair: ${reason}`)
  response.writeHead(201, { Location: `/${id}` }).end(`${id}\n`)
}

async function openObject(id) {
  try {
    return await openShards(disks.map((disk, index) => fileSource(join(disk, `${id}.0${index}.shard`))))
  } catch (error) {
    const count = (wanted) => error.skipped?.filter(({ state }) => state === wanted).length
    // No disk that answers has a trace of it, and the others are too few to hold it.
    const isAbsent = count('absent') + count('unavailable') === disks.length && count('unavailable') < CODE.dataShards
    throw isAbsent ? refusal(404, 'no such object') : error
  }
}

/** One range, as `decode` takes it. A server may ignore any other form of the header. */
function rangeOf(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header) ?? []
  if (!(first || last) || (first && last && Number(last) < Number(first))) return undefined
  const offset = first ? Number(first) : Math.max(0, size - Number(last))
  if (offset >= size) throw refusal(416, 'the range is past the end', { 'Content-Range': `bytes */${size}` })
  return { offset, length: Math.min(size, first && last ? Number(last) + 1 : size) - offset }
}

async function download(id, request, response) {
  const set = await openObject(id)
  const range = rangeOf(request.headers.range, set.length)
  const bytes = set.decode(range)
  // Until the first bytes have been checked, a failure can still get its own status.
  const reader = bytes.getReader()
  const { value: first } = await reader.read()
  reader.releaseLock()
  if (range)
    response.setHeader('Content-Range', `bytes ${range.offset}-${range.offset + range.length - 1}/${set.length}`)
  response.writeHead(range ? 206 : 200, { 'Accept-Ranges': 'bytes', 'Content-Length': (range ?? set).length })
  if (first) response.write(first)
  await pipeline(bytes, response)
}

function answer(request, response) {
  if (request.method === 'POST' && request.url === '/') return upload(request, response)
  const [, id] = /^\/([0-9a-f-]{36})$/.exec(request.url) ?? []
  if (request.method !== 'GET' || !id) throw refusal(404, 'POST an object to /, or GET /ID')
  return download(id, request, response)
}

const server = createServer(async (request, response) => {
  try {
    await answer(request, response)
  } catch (error) {
    if (response.headersSent) return response.destroy()
    if (error.status) return response.writeHead(error.status, error.headers).end(`${error.message}\n`)
    // The message names our paths, so it is not for the client.
    console.error(error.message)
    const mayPass = error.retryable || error.code === 'ERR_IO'
    response
      .writeHead(mayPass ? 503 : 500, { Connection: 'close' })
      .end(mayPass ? 'try again later\n' : 'the object is lost\n')
  }
})
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
