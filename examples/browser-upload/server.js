// Serves the page on loopback, and stands in for the stores: it keeps whatever is PUT to /shards/NAME in a directory.
// Usage: npm run example, or in a built checkout: node examples/browser-upload/server.js DIRECTORY [PORT]
import { createWriteStream } from 'node:fs'
import { mkdir, open, readFile, rename, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { basename, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'

const [directory = 'shards', port = 8080] = process.argv.slice(2)

const beside = (name) => fileURLToPath(new URL(name, import.meta.url))

/** The scripts are bundled, since a worker has no import map with which to find packages. */
async function buildSite() {
  const { build } = await import('esbuild')
  const options = { bundle: true, format: 'esm', outdir: '.', write: false, logLevel: 'silent' }
  const { outputFiles } = await build({ entryPoints: ['page.js', 'worker.js'].map(beside), ...options })
  return new Map([
    ['/', { type: 'text/html', contents: await readFile(beside('index.html')) }],
    ...outputFiles.map(({ path, contents }) => [`/${basename(path)}`, { type: 'text/javascript', contents }]),
  ])
}

const site = await buildSite().catch(({ message }) => {
  console.error(`${message}\nThe page cannot be built. In a fresh checkout, use: npm run example`)
  process.exit(1)
})

async function get(path, request, response) {
  const file = await open(path)
  const { size } = await file.stat()
  const range = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range)
  const [start, end] = range ? [Number(range[1]), Math.min(range[2], size - 1)] : [0, size - 1]
  if (start > end) return file.close().then(() => response.writeHead(416).end())
  if (range) response.setHeader('Content-Range', `bytes ${start}-${end}/${size}`)
  response.writeHead(range ? 206 : 200, { 'Content-Type': 'application/octet-stream' })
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
  const file = site.get(request.url)
  if (file) return response.writeHead(200, { 'Content-Type': file.type }).end(file.contents)
  const [, name] = /^\/shards\/(\w[\w.-]*)$/.exec(request.url) ?? []
  if (!name) return response.writeHead(404).end()
  const path = join(directory, name)
  if (request.method === 'GET') return get(path, request, response)
  if (request.method === 'PUT') return put(path, request, response)
  if (request.method === 'DELETE') return rm(path).then(() => response.writeHead(204).end())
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
