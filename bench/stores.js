// npm run bench:stores -- [--json FILE]
// Reading over HTTP on loopback with default options, and what a repair asks of its helpers.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { blobSource, encodeStream, httpSource, openShards } from 'arraycodes/stream'
import { checkEqual, upTo } from './codec/measure.js'
import { report } from './report.js'
import { mediansInTurns } from './turns.js'

const [KIB, MIB] = [2 ** 10, 2 ** 20]

async function shardFilesOf(data, options) {
  const files = upTo(options.dataShards + options.parityShards).map(() => [])
  await encodeStream(
    data,
    files.map((parts) => new WritableStream({ write: (part) => void parts.push(part) })),
    options,
  )
  return files.map((parts) => Buffer.concat(parts))
}

async function startServer(file) {
  const server = createServer((request, response) => {
    server.requests++
    if (server.manner === 'hung') return
    const [first, asked] = request.headers.range.match(/\d+/g).map(Number)
    const last = Math.min(asked, file.length - 1)
    response.writeHead(206, { 'Content-Range': `bytes ${first}-${last}/${file.length}` })
    if (server.manner === 'healthy') return response.end(file.subarray(first, last + 1))
    let at = first
    const timer = setInterval(() => response.write(file.subarray(at, ++at)), 100)
    response.on('close', () => clearInterval(timer))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server
}

async function measureReads(dataShards, parityShards) {
  const data = randomBytes(10_000_000)
  const servers = await Promise.all((await shardFilesOf(data, { dataShards, parityShards })).map(startServer))
  const misbehave = (manner) => {
    for (const [index, server] of servers.entries()) server.manner = index < parityShards ? manner : 'healthy'
  }
  /** Each case gives two measures: opening and reading, and then reading that set again. */
  const measuresOf = ([manner, isFromStart], requests, i) => {
    let set
    const timeRead = async (prepare) => {
      const start = performance.now()
      await prepare?.()
      const bytes = await buffer(set.decode())
      const took = performance.now() - start
      checkEqual(manner, [bytes], [data])
      return took
    }
    const first = async () => {
      for (const server of servers) server.requests = 0
      const took = await timeRead(async () => {
        misbehave(isFromStart ? manner : 'healthy')
        set = await openShards(servers.map((server) => httpSource(`http://127.0.0.1:${server.address().port}/`)))
        misbehave(manner)
      })
      requests[i] = servers.reduce((sum, server) => sum + server.requests, 0)
      return took
    }
    return [first, () => timeRead()]
  }
  const cases = [
    ['healthy', true],
    ...['hung', 'trickling'].flatMap((manner) => [
      [manner, true],
      [manner, false],
    ]),
  ]
  const requests = []
  const times = await mediansInTurns(cases.flatMap((each, i) => measuresOf(each, requests, i)))
  for (const server of servers) server.close().closeAllConnections()
  return cases.map(([manner, isFromStart], i) => ({
    code: `${dataShards}+${parityShards}`,
    'r data servers': isFromStart ? manner : `${manner} once open`,
    requests: requests[i],
    'open and read, ms': times[2 * i],
    'read again, ms': times[2 * i + 1],
    'again / healthy': times[2 * i + 1] / times[1],
  }))
}

/** Rebuilds each shard in turn, through sources that count. */
async function countRepairs(data, { seekCost, ...options }) {
  const files = await shardFilesOf(data, options)
  const total = { requests: 0, bytes: 0 }
  const counting = ({ name, size, read }) => ({ name, size, read: (...span) => ++total.requests && read(...span) })
  let set
  for (const lost of files.keys()) {
    const before = total.requests
    set = await openShards(files.toSpliced(lost, 1).map((file) => counting(blobSource(file))))
    total.requests = before
    total.bytes += (await set.repair({ [lost]: new WritableStream() }, { seekCost })).bytesRead
  }
  const { family, dataShards, parityShards, symbolSize } = set.params
  return {
    code: `${family} ${dataShards}+${parityShards}`,
    symbolSize,
    chunkSize: set.chunkSize,
    seekCost,
    'share of the file': total.bytes / files.length / data.length,
    requests: Math.round(total.requests / files.length),
  }
}

const reads = [...(await measureReads(4, 2)), ...(await measureReads(10, 4))]
const file = randomBytes(256 * MIB)
const optimal = (dataShards, parityShards, more) => ({ family: 'optimal-repair', dataShards, parityShards, ...more })
const repairs = []
for (const options of [
  { dataShards: 10, parityShards: 4, seekCost: 256 * KIB },
  optimal(10, 4, { seekCost: 512 }),
  optimal(10, 4, { seekCost: 256 * KIB }),
  optimal(6, 3, { symbolSize: 64 * KIB, chunkSize: 162 * 64 * KIB, seekCost: 256 * KIB }),
  optimal(4, 2, { symbolSize: 256 * KIB, chunkSize: 8 * MIB, seekCost: 256 * KIB }),
]) {
  repairs.push(await countRepairs(file, options))
}
report({
  'A 10 MB object, one server for each shard': reads,
  'Repairing one shard of a 256 MiB file, on average': repairs,
})
