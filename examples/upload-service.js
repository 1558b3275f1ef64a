// An HTTP service that spreads each object over six folders. It takes uploads with one of them down, and serves
// objects, or ranges of them, with two. docs/scaling.md walks through it.
//
//   node examples/upload-service.js DIRECTORY [PORT]
//   curl --data-binary @photo.jpg http://127.0.0.1:8080/       prints the new name that it got
//   curl -T photo.jpg http://127.0.0.1:8080/NAME               stores or replaces NAME
//   curl -o copy.jpg http://127.0.0.1:8080/NAME
//   curl -X DELETE http://127.0.0.1:8080/NAME
//   curl http://127.0.0.1:8080/                            counts the faults that reads have met
import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { encodeFile, fileSource, removeFiles, repairFiles } from 'arraycodes/node'
import { openShards } from 'arraycodes/stream'

const [directory = 'uploads', port = '8080'] = process.argv.slice(2)
const CODE = { dataShards: 4, parityShards: 2 }
// With one more than k, an object that was accepted can still lose a disk.
const WRITING = { ...CODE, minShards: 5, stallTimeout: 30_000 }
const disks = Array.from({ length: 6 }, (_, index) => join(directory, `disk-${index}`))
const pathsOf = (name) => disks.map((disk, index) => `${disk}/${name}.0${index}.shard`)

/** Stands for your database. An object whose facts it lacks is still found, at a higher cost. */
const facts = new Map()
const MAX_FACTS = 100_000

function remember(name, { id, meta, params, length, chunkSize, shardSize }) {
  if (facts.size >= MAX_FACTS) facts.clear()
  facts.set(name, { id, name, meta, params, length, chunkSize, shardSize })
}

/** Types that no browser runs. */
const SAFE_TYPE =
  /^(text\/(plain|csv)|application\/json|image\/(png|jpeg|gif|webp|avif)|(audio|video)\/\w+)(; ?charset=[\w-]+)?$/

/** How many faults of each kind the reads have met. */
const faults = { damaged: 0, absent: 0, unavailable: 0, slow: 0 }
const healing = new Set()
const MAX_HEALING = 4

/** A shard that is slow or out of reach may well be sound, so only damage and loss start a repair. */
function heal(name, met) {
  for (const { kind } of met) faults[kind]++
  const isHurt = met.some(({ kind }) => kind === 'damaged' || kind === 'absent')
  if (!isHurt || healing.has(name) || healing.size === MAX_HEALING) return
  healing.add(name)
  repairFiles(pathsOf(name))
    .catch((error) => console.error(`${name} could not be repaired: ${error.message}`))
    .finally(() => healing.delete(name))
}

const etagOf = ({ id }) => `"${id}"`
const refusal = (status, message, headers) => Object.assign(new Error(message), { status, headers })

async function upload(name, force, request, response) {
  // A stream that gives nothing replaces an object only if it was meant to be empty.
  const size = request.headers['content-length'] ? Number(request.headers['content-length']) : undefined
  const meta = { type: request.headers['content-type'] }
  // This resolves only once the shards and their directories are synced.
  const set = await encodeFile(request, { ...WRITING, name, size, meta, force, directories: disks })
  remember(name, set)
  for (const { reason } of set.failed) console.error(`${name} needs a repair: ${reason}`)
  response.writeHead(201, { Location: `/${name}`, ETag: etagOf(set) }).end(`${name}\n`)
}

async function remove(name, response) {
  facts.delete(name)
  const { removed } = await removeFiles(pathsOf(name))
  if (removed.length === 0) throw refusal(404, 'no such object')
  response.writeHead(204).end()
}

/** One range, as `decode` takes it. A server may ignore any other form of the header. */
function rangeOf(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header) ?? []
  if (!(first || last) || (first && last && Number(last) < Number(first))) return undefined
  const offset = first ? Number(first) : Math.max(0, size - Number(last))
  if (offset >= size) throw refusal(416, 'the range is past the end', { 'Content-Range': `bytes */${size}` })
  return { offset, length: Math.min(size, first && last ? Number(last) + 1 : size) - offset }
}

/** Reads the first bytes too: until they have been checked, a failure can still get its own status. */
async function beginReading(name, known, headers, onFault) {
  const set = await openShards(pathsOf(name).map(fileSource), { known, onFault })
  // A client that resumes the download of another version must get all of this one.
  const isSameVersion = [undefined, etagOf(set)].includes(headers['if-range'])
  const range = isSameVersion ? rangeOf(headers.range, set.length) : undefined
  const reader = set.decode(range).getReader()
  const first = await reader.read()
  // An upload that has ended meanwhile has noted later facts.
  if (!known && !facts.has(name)) remember(name, set)
  return { set, range, reader, first }
}

async function download(name, request, response) {
  const known = facts.get(name)
  const met = []
  const begin = (given) => beginReading(name, given, request.headers, (fault) => met.push(fault))
  const { set, range, reader, first } = await begin(known).catch((error) => {
    if (!known) throw error
    // The object may have been replaced since its facts were noted.
    facts.delete(name)
    return begin(undefined)
  })
  response.on('close', () => heal(name, met))
  response.writeHead(range ? 206 : 200, {
    ...(range && { 'Content-Range': `bytes ${range.offset}-${range.offset + range.length - 1}/${set.length}` }),
    'Accept-Ranges': 'bytes',
    'Content-Length': (range ?? set).length,
    // The type is whatever a client sent, so a browser must not run the object as a page or script of this origin.
    'Content-Type': SAFE_TYPE.test(set.meta?.type) ? set.meta.type : 'application/octet-stream',
    'Content-Disposition': 'attachment',
    'Content-Security-Policy': 'sandbox',
    'X-Content-Type-Options': 'nosniff',
    ETag: etagOf(set),
  })
  let goOn
  response.on('drain', () => goOn?.()).on('close', () => goOn?.())
  for (let piece = first; !piece.done; piece = await reader.read()) {
    if (response.destroyed) return reader.cancel()
    if (!response.write(piece.value)) await new Promise((resolve) => (goOn = resolve))
  }
  response.end()
}

function answer(request, response) {
  const { method, url } = request
  if (method === 'POST' && url === '/') return upload(randomUUID(), false, request, response)
  if (method === 'GET' && url === '/') return response.end(`${JSON.stringify({ faults })}\n`)
  // In lower case, since some disks would take two spellings for one.
  const [, name] = /^\/([a-z0-9][a-z0-9._-]{0,99})$/.exec(url) ?? []
  if (!name) throw refusal(404, 'POST an object to /, or PUT, GET or DELETE /NAME')
  if (method === 'PUT') return upload(name, true, request, response)
  if (method === 'GET') return download(name, request, response)
  if (method === 'DELETE') return remove(name, response)
  throw refusal(405, 'no such method', { Allow: 'GET, PUT, DELETE' })
}

function refusalFor(error) {
  const count = (wanted) => error.skipped?.filter(({ state }) => state === wanted).length
  // No disk that answers has a trace of it, and the others are too few to hold it.
  const isAbsent = count('absent') + count('unavailable') === disks.length && count('unavailable') < CODE.dataShards
  if (error.code === 'ERR_TOO_FEW_SHARDS' && isAbsent && !error.replaced) return refusal(404, 'no such object')
  if (error.code === 'ERR_OPTION') return refusal(400, 'to store an empty object, send Content-Length: 0')
  if (error.code === 'ERR_LIMIT') return refusal(400, 'the content type is too long')
  // The message names our paths, so it is not for the client.
  console.error(error.message)
  if (error.retryable || error.code === 'ERR_IO') return refusal(503, 'try again later', { 'Retry-After': 1 })
  return refusal(500, error.code === 'ERR_TOO_FEW_SHARDS' ? 'the object is lost' : 'the service has failed')
}

const server = createServer(async (request, response) => {
  try {
    await answer(request, response)
  } catch (error) {
    // A download that fails half way, as when its object is replaced, can only be cut off.
    if (response.headersSent) return response.destroy()
    const { status, headers, message } = error.status ? error : refusalFor(error)
    response.writeHead(status, { ...headers, ...(!request.complete && { Connection: 'close' }) }).end(`${message}\n`)
  }
})
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
