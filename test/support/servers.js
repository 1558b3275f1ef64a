import { once } from 'node:events'
import { createServer } from 'node:http'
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
