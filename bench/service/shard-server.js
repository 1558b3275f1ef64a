// A store of shards in memory, in a process of its own so that its time is not counted. GET /count gives the number of
// requests since it was last asked.
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'

const files = new Map()
let count = 0

const server = createServer(async (request, response) => {
  const { method, url, headers } = request
  if (url === '/count') {
    response.end(String(count))
    count = 0
    return
  }
  count++
  if (method === 'PUT') {
    files.set(url, await buffer(request))
    return response.writeHead(201).end()
  }
  const file = files.get(url)
  if (!file) return response.writeHead(404).end()
  if (!headers.range) return response.end(file)
  const [first, last] = headers.range.match(/\d+/g).map(Number)
  const part = file.subarray(first, last + 1)
  const range = `bytes ${first}-${first + part.length - 1}/${file.length}`
  response.writeHead(206, { 'Content-Range': range, 'Content-Length': part.length }).end(part)
})
server.keepAliveTimeout = 60_000
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`))
