import { symlinkSync } from 'node:fs'
import { encodeFile, fileSource } from 'arraycodes/node'
import { blobSource, encodeStream, httpSink, httpSource } from 'arraycodes/stream'
import { describe } from 'vitest'
import { scratch } from '../../support/disk.js'
import { acceptingUploads, serve } from '../../support/servers.js'
import { encodeToBuffers } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { testSecondRuns } from './second-runs.js'
import { testReading, testWriting } from './suite.js'

/** As a File whose file has gone, or has changed. */
const failingBlob = (name) => ({
  size: 9,
  arrayBuffer() {},
  slice: () => ({ arrayBuffer: () => Promise.reject(new DOMException('', name)) }),
})

describe.each([
  ['memory', (bytes) => bytes],
  ['Blob', (bytes) => new Blob([bytes])],
])('%s', (_, wrap) =>
  testReading(() => {
    const files = new Map()
    const put = (name, bytes) => files.set(name, wrap(bytes))
    return {
      put,
      source: (name) => blobSource(files.get(name) ?? failingBlob('NotFoundError')),
      unreachable: () => blobSource(failingBlob('NotReadableError')),
      encode: async (...input) => (await encodeToBuffers(...input)).map((file, i) => put(`f.0${i}.shard`, file)),
    }
  }),
)

describe('HTTP', () =>
  testReading(async () => {
    const dir = scratch()
    const upload = acceptingUploads(dir.path())
    const server = await serve(dir.path(), (request, response) =>
      request.url === '/down' ? response.writeHead(503).end() : upload(request, response),
    )
    const url = (name) => server.url(Buffer.from(name).toString('hex'))
    return {
      put: (name, bytes) => new Blob([bytes]).stream().pipeTo(httpSink(url(name))),
      source: (name) => httpSource(url(name)),
      unreachable: () => httpSource(server.url('down'), { retries: 0 }),
      encode: (bytes, options) =>
        encodeStream(
          bytes,
          upTo(6).map((i) => httpSink(url(`f.0${i}.shard`))),
          options,
        ),
    }
  }))

describe('directory', () => {
  function start() {
    const dir = scratch()
    return {
      place: dir.path(),
      put: dir.write,
      get: dir.read,
      remove: dir.remove,
      names: dir.list,
      source: (name) => fileSource(dir.path(name)),
      unreachable() {
        symlinkSync('loop', dir.path('loop'))
        return fileSource(dir.path('loop'))
      },
      encode: (bytes, options) => encodeFile(bytes, { ...options, name: 'f', directories: [dir.path()] }),
    }
  }
  testReading(start)
  testWriting(start)
  testSecondRuns(start)
})
