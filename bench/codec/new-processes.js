// The sections that need a new process for each figure.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { serialize } from 'node:v8'
import { createCodec } from 'arraycodes'
import { median } from '../turns.js'
import { randomShards, upTo } from './measure.js'

/** The median of each figure that a script prints, over some new processes. */
export function mediansOfProcesses(count, script, words, input) {
  const path = fileURLToPath(new URL(script, import.meta.url))
  const runs = upTo(count).map(() => JSON.parse(execFileSync(process.execPath, [path, ...words], { input })))
  return Object.fromEntries(Object.keys(runs[0]).map((name) => [name, median(runs.map((run) => run[name]))]))
}

export function* firstRebuilds(quick) {
  const [object] = randomShards(1, 100_000)
  const many = ['20+10', '32+32', '64+64']
  for (const [shape, family] of [...['10+4', ...many].map((name) => [name]), ...many.map((name) => [name, 'cauchy'])]) {
    const [k, r] = shape.split('+').map(Number)
    const options = { family, dataShards: k, parityShards: r }
    const lost = upTo(r).map((i) => Math.floor((i * (k + r)) / r))
    const shards = createCodec(options)
      .encodeBuffer(object)
      .map((shard, index) => (lost.includes(index) ? null : shard))
    const input = serialize({ options, shards, object })
    yield {
      'k+r': shape,
      family: family ?? 'default',
      ...mediansOfProcesses(quick ? 1 : 7, 'first-rebuild.js', [], input),
    }
  }
}

/** One block of each shard. Shard 0 has the most reads, and the last the fewest. */
export function* firstRepairs(quick, other) {
  for (const more of [{ parityShards: 4 }, { parityShards: 6, helpers: 13 }]) {
    const options = { family: 'optimal-repair', dataShards: 10, ...more }
    const codec = createCodec(options)
    const data = randomShards(10, codec.rows * codec.params.symbolSize)
    const shards = [...data, ...codec.encode(data)]
    for (const lost of [0, 7, shards.length - 1]) {
      const figures = (folder) =>
        mediansOfProcesses(quick ? 1 : 5, 'first-repair.js', [], serialize({ options, shards, lost, folder }))
      const [ours, theirs] = [figures(), other && figures(other)]
      const beside = theirs && { 'other, both': theirs.both, 'both / other': ours.both / theirs.both }
      yield { 'k+r': `10+${more.parityShards}`, lost, ...ours, ...beside }
    }
  }
}

export const LARGE_CODES = [
  ['blaum-roth', 1, 64, 16381],
  ['blaum-roth', 192, 64, 16381],
  ['star', 253, 3, 16381],
  ['evenodd', 4, 4, 16381],
  ['rdp', 6, 8, 16349],
  ['star-plus', 253, 3, 16381],
  ['evenodd-plus', 254, 2, 16381],
  ['evenodd-paired', 254, 2, 8191],
]

export function* largeCodes() {
  for (const [family, dataShards, parityShards, p] of LARGE_CODES) {
    const words = [JSON.stringify({ family, dataShards, parityShards, p })]
    yield { code: `${family} ${dataShards}+${parityShards}`, p, ...mediansOfProcesses(1, 'large-calls.js', words) }
  }
}
