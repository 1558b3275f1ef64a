// The places of a simulated life: disks that are mounted, unmounted or down, and what is really on them.
import fs from 'node:fs'
import { join } from 'node:path'
import { recordsOf } from '../support/format-model.js'
import { upTo } from '../support/stripes.js'

function filesIn(folder) {
  return Object.fromEntries(fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name))]))
}

/** Shards are damaged only in their chunks, so their labels always say what they are. */
function shardsAmong(files) {
  return Object.entries(files).flatMap(([name, bytes]) => {
    // Where there are no hard links, a name is taken by an empty file first.
    if (!/\.(shard|old)$/.test(name) || bytes.length === 0) return []
    const records = recordsOf(bytes)
    const [{ id, index, description }] = records
    const isSound = records.every(({ checksums, chunkSum }) => checksums[index] === chunkSum)
    // What was set aside counts only while the marker of its successor is beside it.
    const isLeftOver = name.endsWith('.old') && !(name.replace(/-\d+\.old$/, '.new') in files)
    return { name, id, index, code: description.code, isFirst: !description.version, isSound, isLeftOver }
  })
}

export class Disk {
  /** 'mounted', 'unmounted' or 'down'. */
  state = 'mounted'
  /** What is out of sight: the disk's files while it is unmounted, and else those written to its mount point. */
  covered = {}
  earlier = {}

  constructor(path) {
    this.path = path
    fs.mkdirSync(path)
  }

  get files() {
    return filesIn(this.path)
  }

  set files(files) {
    for (const name of fs.readdirSync(this.path)) fs.unlinkSync(join(this.path, name))
    for (const [name, bytes] of Object.entries(files)) fs.writeFileSync(join(this.path, name), bytes)
  }

  get shards() {
    return shardsAmong(this.files)
  }

  become(state) {
    if ((state === 'unmounted') !== (this.state === 'unmounted'))
      [this.files, this.covered] = [this.covered, this.files]
    this.state = state
  }

  damage(random) {
    const { name } = random.pick(this.shards.filter(({ isSound }) => isSound)) ?? {}
    const bytes = name && fs.readFileSync(join(this.path, name))
    const { chunk } = name ? recordsOf(bytes)[0] : {}
    if (!chunk?.length) return
    chunk[random.below(chunk.length)] ^= 1
    fs.writeFileSync(join(this.path, name), bytes)
  }
}

export const disksIn = (root, count) => upTo(count).map((i) => new Disk(join(root, `d${i}`)))

/** How many distinct shards of a set are sound. */
export const soundCount = (shards, id) =>
  new Set(shards.filter((shard) => shard.id === id && shard.isSound && !shard.isLeftOver).map(({ index }) => index))
    .size
