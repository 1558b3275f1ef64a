// Serves the page on loopback, and stands in for the stores: it keeps whatever is PUT to /shards/NAME in a directory.
// Usage: node examples/browser-upload/server.js DIRECTORY [PORT]
import { createWriteStream } from 'node:fs'
import { mkdir, open, rename, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { dirname, extname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'

const [directory = 'shards', port = 8080] = process.argv.slice(2)
const TYPES = { '.html': 'text/html', '.js': 'text/javascript' }
const FOLDERS = [
  [/^\/shards\/(\w[\w.-]*)$/, directory],
  [/^\/node_modules\/arraycodes\/dist\/((?:chunks\/)?[\w-]+\.js)$/, folderOf(import.meta.resolve('arraycodes'))],
  [/^\/(index\.html|page\.js|worker\.js|keep\.js)$/, folderOf(import.meta.url)],
]

function folderOf(url) {
  return dirname(fileURLToPath(url))
}

async function get(path, request, response) {
  const file = await open(path)
  const { size } = await file.stat()
  const range = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range)
  const [start, end] = range ? [Number(range[1]), Math.min(range[2], size - 1)] : [0, size - 1]
  if (start > end) return file.close().then(() => response.writeHead(416).end())
  if (range) response.setHeader('Content-Range', `bytes ${start}-${end}/${size}`)
  response.writeHead(range ? 206 : 200, { 'Content-Type': TYPES[extname(path)] ?? 'application/octet-stream' })
  await pipeline(file.createReadStream({ start, end }), response)
}

/** A shard gets its name only when it is whole. */
async function put(path, request, response) {
  const partial = `${path}.${crypto.randomUUID()}`
  try {
    await pipeline(request, createWriteStream(partial))
    await rename(partial, path)
    response.writeHead(201).end()
  } finally {
    await rm(partial, { force: true })
  }
}

async function answer(request, response) {
  const url = request.url === '/' ? '/index.html' : request.url
  const [pattern, folder] = FOLDERS.find(([pattern]) => pattern.test(url)) ?? []
  if (!pattern) return response.writeHead(404).end()
  const path = join(folder, pattern.exec(url)[1])
  if (request.method === 'GET') return get(path, request, response)
  if (folder === directory && request.method === 'PUT') return put(path, request, response)
  if (folder === directory && request.method === 'DELETE') return rm(path).then(() => response.writeHead(204).end())
  response.writeHead(405).end()
}

await mkdir(directory, { recursive: true })
const server = createServer((request, response) =>
  answer(request, response).catch(({ code }) =>
    response.headersSent ? response.destroy() : response.writeHead(code === 'ENOENT' ? 404 : 500).end(),
  ),
)
// A large shard on a slow link takes longer than Node allows by default.
server.requestTimeout = 0
server.listen(port, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
