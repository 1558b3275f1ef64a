// The life of one file: it is edited, encoded and repaired, by runs that may be killed or run at once, on disks that
// come and go, lack hard links or fold case. No run without force may destroy a sound shard, readers must get no false
// verdict, and the last version that was stored must come back.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { xorshiftShards } from '../support/data.js'
import { upTo } from '../support/stripes.js'
import { disksIn, soundCount } from './disks.js'
import { systemError } from './file-system.js'
import { foldNames } from './folding.js'
import { randomFrom } from './random.js'
import { outcomeOf, READERS, versionByEveryWay } from './readers.js'
import { scheduleCalls } from './scheduled-disk.js'

/** k, r and the number of disks. */
const SHAPES = [
  [2, 2, 4],
  [2, 2, 4],
  [4, 2, 6],
  [4, 2, 3],
  [2, 1, 3],
  [1, 2, 3],
  [1, 1, 2],
]
const EXPECTED_ERRORS = ['ERR_EXISTS', 'ERR_IO', 'ERR_BUSY', 'ERR_TOO_FEW_SHARDS', 'ERR_MANY_SETS']

async function outcomesOf(run) {
  const outcomes = []
  for await (const outcome of run) outcomes.push(outcome)
  const failed = outcomes.find(({ error }) => error)
  return failed ? Promise.reject(failed.error) : outcomes
}

class Life {
  log = []
  /** By id: the edit that each set was made from, and the sets that its run could see, or that those had seen. */
  sets = new Map()
  contents = []
  /** The sets of the last step in which an encoding succeeded. */
  stored = []
  /** The calls that are left until the run is killed. */
  fuse = Number.POSITIVE_INFINITY

  constructor(api, random, root, tally) {
    const [dataShards, parityShards, count] = random.pick(SHAPES)
    Object.assign(this, { api, random, root, tally, code: { dataShards, parityShards } })
    this.disks = disksIn(root, count)
    this.places = this.disks.map(({ path }) => path)
    this.file = join(root, 'f')
    this.usesShortCuts = random.chance(0.5)
    this.hasLinks = random.chance(0.6)
    this.foldsCase = random.chance(0.25)
  }

  intercept(path, isDirect, call) {
    if (call === 'link' && !this.hasLinks) throw systemError('EPERM')
    if (!this.isRunning) return
    if (isDirect && !this.usesShortCuts && !path.startsWith(join(this.root, 'read'))) throw systemError('EAGAIN')
    if (this.fuse-- === 0) this.atDeath = this.unseen(() => this.disks.map(({ files }) => files))
    const isDown = this.disks.some((disk) => disk.state === 'down' && `${path}/`.startsWith(`${disk.path}/`))
    if (isDown || this.fuse < 0) throw systemError('ESTALE')
  }

  unseen(work) {
    this.isRunning = false
    const result = work()
    this.isRunning = true
    return result
  }

  get shards() {
    return this.disks.flatMap(({ shards }) => shards)
  }

  /** If all disks are there, and hold one whole set and nothing else: the paths of its shards. */
  get wholeSet() {
    const { disks, shards } = this
    const [{ id, code } = {}] = shards
    const count = code && code.dataShards + code.parityShards
    const paths = disks.flatMap(({ path, files }) => Object.keys(files).map((name) => join(path, name)))
    const isWhole =
      paths.length === count && soundCount(shards, id) === count && paths.every((path) => /\/f\.\d+\.shard$/.test(path))
    return isWhole && disks.every(({ state }) => state === 'mounted') ? paths : undefined
  }

  /** After some calls of its own, so that it starts at any point of a run. */
  async read(name, delay) {
    const { api, places, root, contents } = this
    for (let calls = 0; calls < delay; calls++) await fs.promises.stat(root)
    // A set may have one shard more than the last.
    const paths = upTo(places.length + 4).flatMap((index) => places.map((place) => join(place, `f.0${index}.shard`)))
    const reading = READERS[name](api, { places, paths, output: join(root, `read ${delay}`) })
    const outcome = await outcomeOf(reading, contents)
    this.tally(`reader: ${outcome}`)
    return outcome
  }

  /** A file whose name the disks take for that of the other must not get its shards. */
  async twin() {
    const { api, random, places, root, code } = this
    if (!this.foldsCase || !this.wholeSet) return
    const before = this.shards
    fs.writeFileSync(join(root, 'F'), 'twin')
    const options = { ...code, directories: places, force: random.chance(0.5) }
    const run = random.chance(0.5)
      ? outcomesOf(api.encodeAll([join(root, 'F')], options))
      : api.encodeFile(join(root, 'F'), options)
    await assert.rejects(run, /clashes with "f"/)
    assert.deepEqual(this.shards, before, 'a clash has changed the set')
    this.tally('clash')
  }

  edit() {
    const { random, contents } = this
    contents.push(Buffer.from(xorshiftShards(1, random.pick([300, 300, 301, 1500]), contents.length + 1)[0]))
    fs.writeFileSync(this.file, contents.at(-1))
    // Times in no order, since no clock may decide.
    const time = 100 * random.below(1000) + contents.length
    fs.utimesSync(this.file, time, time)
  }

  /** Each gives the ids of the sets that it says hold the file. */
  call(kind) {
    const { api, random, places, file, code } = this
    const isOfAll = random.chance(0.5)
    this.log.push(`${kind}${isOfAll ? ' all' : ''}`)
    if (kind === 'repair') return (isOfAll ? outcomesOf(api.repairAll(places)) : api.repairFiles(places)).then(() => [])
    const parityShards = code.parityShards + (random.chance(0.1) ? 1 : 0)
    const minShards = random.chance(0.5) ? code.dataShards : undefined
    const options = { ...code, parityShards, minShards, chunkSize: 256, directories: places, force: kind === 'force' }
    const run = isOfAll ? outcomesOf(api.encodeAll([file], options)) : Promise.all([api.encodeFile(file, options)])
    return run.then((results) => results.map(({ id }) => id))
  }

  async run(kinds, isKilled) {
    const before = this.shards
    const seen = this.disks.flatMap((disk) => (disk.state === 'down' ? [] : disk.shards.map(({ id }) => id)))
    const ancestors = new Set(kinds.includes('force') ? seen.flatMap((id) => [id, ...this.sets.get(id).ancestors]) : [])
    this.fuse = isKilled ? this.random.below(35 * this.disks.length) : Number.POSITIVE_INFINITY
    const { random, wholeSet } = this
    const isFirst = this.sets.size === 0 && this.log.length === 0
    const readers =
      wholeSet && !isKilled ? upTo(2).map((i) => [random.pick(Object.keys(READERS)), 2 * random.below(20) + i]) : []
    this.isRunning = true
    const reading = Promise.allSettled(readers.map((reader) => this.read(...reader)))
    const results = await Promise.allSettled(kinds.map((kind) => this.call(kind)))
    for (const { reason } of await reading) assert.ifError(reason)
    this.isRunning = false
    const wasKilled = this.fuse < 0
    if (wasKilled) for (const [i, disk] of this.disks.entries()) disk.files = this.atDeath[i]
    this.fuse = Number.POSITIVE_INFINITY
    this.log.push(wasKilled ? '(killed)' : `(${results.map(({ reason }) => reason?.code ?? 'done')})`)
    for (const { reason } of results) assert.ok(!reason || EXPECTED_ERRORS.includes(reason.code), reason)
    const mustWin = isFirst || (wholeSet && kinds.includes('force'))
    assert.ok(wasKilled || !mustWin || results.some(({ reason }) => !reason), 'no run wins')
    if (wasKilled && wholeSet) assert.equal(await this.read(random.pick(Object.keys(READERS)), 0), 'read')

    const after = this.shards
    const ids = wasKilled ? [] : results.flatMap(({ value }) => value ?? [])
    // A plain run replaces nothing, whatever a forced run beside it has seen.
    const isOfPlainRun = (id) => kinds.includes('plain') && after.some((shard) => shard.id === id && shard.isFirst)
    for (const id of [...ids, ...after.map((shard) => shard.id)])
      if (!this.sets.has(id))
        this.sets.set(id, { edit: this.contents.length - 1, ancestors: isOfPlainRun(id) ? new Set() : ancestors })
    if (ids.length > 0) this.stored = ids
    for (const id of ids)
      assert.equal(this.sets.get(id).edit, this.contents.length - 1, 'a run vouches for other bytes')
    const isThere = (id) => soundCount(after, id) >= this.code.dataShards
    const mayBeDamaged = before.some(({ isSound }) => !isSound)
    if (ids.length > 0 && !mayBeDamaged)
      assert.ok(
        [...this.sets].some(([id, { edit }]) => edit === this.contents.length - 1 && isThere(id)),
        'a run succeeded, but stored nothing',
      )
    if (!kinds.includes('force')) this.checkNothingDestroyed(before, after, kinds.includes('repair'))
    this.tally(
      wasKilled ? 'killed' : kinds.length > 1 ? 'two at once' : `${kinds} ${results[0].reason?.code ?? 'done'}`,
    )
  }

  checkNothingDestroyed(before, after, isRepair) {
    const isWhole = ({ id, code }) => soundCount(after, id) === code.dataShards + code.parityShards
    for (const { id, index, name, isSound, isLeftOver } of before) {
      if (!isSound || after.some((shard) => shard.id === id && shard.index === index && shard.isSound)) continue
      const isOutdated = after.some(
        (shard) => (isLeftOver || this.sets.get(shard.id).ancestors.has(id)) && isWhole(shard),
      )
      assert.ok(isRepair && isOutdated, `a sound shard was destroyed: ${name}`)
      this.tally('outdated shard cleared')
    }
  }

  async step() {
    const { random } = this
    const disk = random.pick(this.disks)
    const kindOfRun = () => random.pick(['plain', 'force', 'force', 'repair'])
    const action = random.pick([
      'edit',
      'update',
      'update',
      'run',
      'run',
      'kill',
      'two',
      'away',
      'away',
      'down',
      'back',
      'back',
      'wipe',
      'stale',
      'damage',
      'twin',
    ])
    this.log.push(
      ['edit', 'update', 'run', 'kill', 'two', 'twin'].includes(action) ? action : `${action} ${disk.path.at(-1)}`,
    )
    const mounted = (change) => () => [disk.become('mounted'), change()]
    await {
      edit: () => this.edit(),
      update: () => [this.edit(), this.run(['force'], random.chance(0.3))][1],
      run: () => this.run([kindOfRun()]),
      kill: () => this.run([kindOfRun()], true),
      two: () => this.run([kindOfRun(), kindOfRun()]),
      twin: () => this.twin(),
      away: () => disk.become('unmounted'),
      down: () => disk.become('down'),
      back: () => this.disks.map((each) => random.chance(0.7) && each.become('mounted')),
      wipe: mounted(() => Object.assign(disk, { files: {} })),
      stale: mounted(() => Object.assign(disk, { files: disk.earlier })),
      damage: () => disk.damage(random),
    }[action]()
    if (random.chance(0.3)) disk.earlier = disk.files
    await versionByEveryWay(this.api, this.places, join(this.root, 'read every way'), this.contents)
  }

  async wander() {
    for (let steps = 4 + this.random.below(6); steps > 0; steps--) await this.step()
  }

  /** Each half of the disks gets a new version while the other is away. Random steps hardly ever do this. */
  async diverge() {
    for (const half of [0, 1]) {
      for (const [i, disk] of this.disks.entries()) disk.become(i % 2 === half ? 'mounted' : 'unmounted')
      this.log.push(`only half ${half}`)
      this.edit()
      await this.run(['force'])
    }
  }

  async decode(set) {
    const output = join(this.root, 'out')
    const isOfAll = set === undefined && this.random.chance(0.5)
    fs.rmSync(output, { recursive: true, force: true })
    if (isOfAll) await outcomesOf(this.api.decodeAll(this.places, output))
    else await this.api.decodeFile(this.places, output, { set })
    return this.contents.findLastIndex((bytes) => bytes.equals(fs.readFileSync(isOfAll ? join(output, 'f') : output)))
  }

  async end() {
    for (const disk of this.disks) disk.become('mounted')
    const { shards, sets, tally } = this
    const last = this.stored.find((id) => soundCount(shards, id) >= this.code.dataShards)
    if (!last) return tally('too few shards left')
    const { edit, ancestors } = sets.get(last)
    const others = shards.filter(({ id, isLeftOver }) => id !== last && !isLeftOver && !ancestors.has(id))
    const [{ value, reason }] = await Promise.allSettled([this.decode()])
    if (reason) {
      // It may ask, but only about a set that the last run did not see. A later one that was killed is such a set.
      assert.ok(
        others.length > 0 && ['ERR_MANY_SETS', 'ERR_TOO_FEW_SHARDS'].includes(reason.code),
        `the last version is not restored: ${reason.message}`,
      )
      if (!shards.some(({ id, name }) => id === last && name.endsWith('.old')))
        assert.equal(await this.decode(last), edit)
      return tally('restored by its id')
    }
    assert.ok(value >= edit, 'an old version came back')
    tally(shards.some(({ id }) => ancestors.has(id)) ? 'restored beside an old version' : 'restored')
    if (others.length > 0) return
    const disksWith = (id) => this.disks.filter((disk) => disk.shards.some((shard) => shard.id === id)).length
    const isOutvoted = [...ancestors].some((id) => disksWith(id) > disksWith(last))
    await this.run(['repair'])
    // Only a forced repair takes the word of a few disks against more.
    if (isOutvoted && this.log.at(-1) === '(ERR_MANY_SETS)') await this.api.repairFiles(this.places, { force: true })
    assert.equal((await this.api.verifyFiles(this.places)).status, 'intact', 'a repair does not mend it')
    assert.equal(await this.decode(), edit)
  }
}

/** Gives how often each kind of thing happened. `course` is 'wander' or 'diverge'. */
export async function simulateLives(api, firstSeed, count, course = 'wander') {
  const tallies = {}
  const tally = (kind) => {
    tallies[kind] = (tallies[kind] ?? 0) + 1
  }
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const root = fs.realpathSync(
      fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'arraycodes-life-')),
    )
    const life = new Life(api, randomFrom(seed), root, tally)
    const unfold = life.foldsCase ? foldNames(life.places) : () => {}
    const restore = scheduleCalls(randomFrom(~seed), (...call) => life.intercept(...call))
    try {
      life.edit()
      await life.run(life.random.chance(0.2) ? ['plain', 'plain'] : ['plain'], life.random.chance(0.2))
      await life[course]()
      await life.end()
    } catch (cause) {
      throw new Error(`life ${seed}, ${JSON.stringify(life.code)}: ${life.log.join(', ')}: ${cause.message}`, { cause })
    } finally {
      restore()
      unfold()
      fs.rmSync(root, { recursive: true })
    }
  }
  return tallies
}
