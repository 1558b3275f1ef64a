// One case of ../memory.js. Prints JSON.
import { randomBytes } from 'node:crypto'
import { blobSource, decodeShards, encodeShards, encodeStream, openShards } from 'arraycodes/stream'

const [manner, name, backend] = process.argv.slice(2)
const options = { dataShards: 10, parityShards: 4, backend }
const data = randomBytes(manner === 'together' ? 100_000 : 10_000)
const files = (await encodeShards(data, options)).slice(4)

/** Each resolves to the arrays that it gave. */
const call = {
  encodeShards: () => encodeShards(data, options),
  decodeShards: async () => [await decodeShards(files, { backend })],
  async encodeStream() {
    const parts = []
    const outputs = Array.from({ length: 14 }, () => new WritableStream({ write: (part) => void parts.push(part) }))
    await encodeStream(data, outputs, options)
    return parts
  },
  async 'open and decode'() {
    const parts = []
    const set = await openShards(
      files.map((file) => blobSource(file)),
      { backend },
    )
    for await (const part of set.decode()) parts.push(part)
    return parts
  },
}[name]

const megabytes = (bytes) => Math.round(bytes / 1e6)
const result = {}
if (manner === 'together') {
  const before = process.memoryUsage.rss()
  const arrays = (await Promise.all(Array.from({ length: 1000 }, call))).flat()
  const given = arrays.reduce((total, { length }) => total + length, 0)
  result['peak MB'] = megabytes(1024 * process.resourceUsage().maxRSS - before - given)
} else {
  for (let calls = 1; calls <= 100_000; calls++) {
    await call()
    if (calls % 25_000 === 0) result[`after ${calls}`] = megabytes(process.memoryUsage.rss())
  }
}
console.log(JSON.stringify(result))
