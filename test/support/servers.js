import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import sirv from 'sirv'
import { onTestFinished } from 'vitest'

/**
 * A real static server on loopback, for one test. `intercept` may answer a request in its place by returning true.
 * `bytesSent` counts all that went down the sockets, headers included.
 */
export async function serve(directory, intercept = () => false) {
  const files = sirv(directory, { dev: true })
  const sockets = []
  const requests = []
  const server = createServer((request, response) => {
    requests.push(request)
    if (!intercept(request, response)) files(request, response)
  })
  server.on('connection', (socket) => sockets.push(socket))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    server.closeAllConnections()
  })
  return {
    requests,
    url: (name) => `http://127.0.0.1:${server.address().port}/${name}`,
    bytesSent: () => sockets.reduce((sum, socket) => sum + socket.bytesWritten, 0),
  }
}

/** An `intercept` that stores what is PUT in `directory`, once all of it has come. */
export const acceptingUploads = (directory) => (request, response) => {
  if (request.method !== 'PUT') return false
  buffer(request).then(
    (body) => {
      writeFileSync(join(directory, new URL(request.url, 'http://x').pathname), body)
      response.writeHead(request.headers['content-length'] ? 201 : 411).end()
    },
    () => {},
  )
  return true
}

/** Answers a range of `file` a byte at a time, too often for any time-out. */
export function trickle(file, request, response) {
  const [first, asked] = request.headers.range.match(/\d+/g).map(Number)
  response.writeHead(206, { 'Content-Range': `bytes ${first}-${Math.min(asked, file.length - 1)}/${file.length}` })
  let at = first
  const timer = setInterval(() => response.write(file.subarray(at, ++at)), 50)
  response.on('close', () => clearInterval(timer))
  return true
}
