// Stands between a page and its server, so that a test can make that slow or broken.
import { once } from 'node:events'
import { createServer, request as send } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** `intercept` sees each request once it is whole. It may wait, and may give a status to answer with. */
export async function startProxy(target, intercept) {
  const passed = []
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request
    const body = await buffer(request).catch(() => undefined)
    if (!body) return
    const status = await intercept({ method, url })
    if (status) return response.writeHead(status).end()
    const onAnswer = (answer) => {
      passed.push(method)
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    }
    send(new URL(url, target), { method, headers }, onAnswer)
      .on('error', () => response.destroy())
      .end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}/`, passed }
}
