// The real file system, on which one call fails, or is the last as if the process had been killed.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { xorshiftShards } from '../support/data.js'

const CALLS = 'open link symlink rename unlink mkdir chown lstat stat realpath readdir'.split(' ')
const FILE_CALLS = 'read writev sync stat chmod chown close'.split(' ')

export const systemError = (code) => Object.assign(new Error(code), { code })

/** While `work` runs, `interfere(call, path)` sees every call, and may throw in its place or hold it up. */
export async function withInterference(interfere, work) {
  const real = { ...fs.promises }
  const watch = (handle, path) => {
    for (const name of FILE_CALLS) {
      const method = handle[name].bind(handle)
      handle[name] = async (...parameters) => {
        // A descriptor is gone even if closing it fails.
        if (name === 'close') return method().then(() => interfere(name, path))
        interfere(name, path)
        return method(...parameters)
      }
    }
    return handle
  }
  for (const name of CALLS) {
    fs.promises[name] = async (path, ...rest) => {
      const delay = interfere(name, String(path))
      if (delay instanceof Promise) await delay
      const result = await real[name](path, ...rest)
      return name === 'open' ? watch(result, String(path)) : result
    }
  }
  syncBuiltinESMExports()
  try {
    return await work()
  } finally {
    for (const name of CALLS) fs.promises[name] = real[name]
    syncBuiltinESMExports()
  }
}

const [OLD, NEW] = [1, 2].map((seed) => Buffer.from(xorshiftShards(1, 300 + seed, seed)[0]))
const codeOf = ([dataShards, parityShards]) => ({ dataShards, parityShards, name: 'f' })

async function wholeSetIn(api, directories, root) {
  assert.equal((await api.verifyFiles(directories)).status, 'intact', 'no whole set')
  await api.decodeFile(directories, join(root, 'check'), { force: true })
  return fs.readFileSync(join(root, 'check'))
}

/** Each sets a directory up, and gives the call to disturb and what must hold afterwards. */
export const SCENES = {
  replace: (before, after) => async (api, root, directories) => {
    await api.encodeFile(OLD, { ...codeOf(before), directories })
    const call = () => api.encodeFile(NEW, { ...codeOf(after), directories, force: true })
    const check = async ({ hasFailed, isKilled }) => {
      const found = await wholeSetIn(api, directories, root)
      assert.ok(found.equals(hasFailed ? OLD : NEW) || (isKilled && found.equals(NEW)), 'the wrong set')
      await call()
      assert.ok((await wholeSetIn(api, directories, root)).equals(NEW), 'a second run does not finish the job')
      const left = directories
        .flatMap((directory) => fs.readdirSync(directory))
        .filter((name) => !name.endsWith('.tmp'))
      assert.equal(left.length, after[0] + after[1], `a second run leaves ${left}`)
    }
    return { call, check }
  },

  /** With `isCutShort`, what is removed is a replacement that was killed. Else the second disk has missed one. */
  remove: (way, isCutShort) => async (api, root, directories) => {
    const write = (bytes) => api.encodeFile(bytes, { ...codeOf([1, 1]), directories, force: true })
    const { paths } = await write(OLD)
    const stale = fs.readFileSync(paths[1])
    let isDead = false
    const kill = (call, path) => {
      isDead ||= isCutShort && call === 'unlink' && path.endsWith('.new')
      if (isDead) throw systemError('EIO')
    }
    await withInterference(kill, () => write(NEW)).catch((error) => assert.ok(isCutShort, error))
    if (!isCutShort) fs.writeFileSync(paths[1], stale)
    const call = () => api.removeFiles(way === 'paths' ? paths : directories, way === 'name' ? { set: 'f' } : {})
    const check = async ({ error, isKilled }) => {
      const found = await api.decodeFile(directories, join(root, 'check')).catch((failure) => failure)
      const isWarned = !isKilled && /an older version may be/.test(error?.message)
      if (found instanceof Error) assert.equal(found.code, 'ERR_TOO_FEW_SHARDS', found)
      else if (!isWarned)
        assert.ok(error && fs.readFileSync(join(root, 'check')).equals(isCutShort ? OLD : NEW), 'the wrong set')
      await call()
      const left = directories.flatMap((directory) => fs.readdirSync(directory))
      assert.deepEqual(
        left.filter((name) => !name.endsWith('.tmp')),
        [],
        `a second run leaves ${left}`,
      )
    }
    return { call, check }
  },

  repair: (shape) => async (api, root, directories) => {
    const { paths } = await api.encodeFile(OLD, { ...codeOf(shape), directories })
    const files = paths.map((path) => fs.readFileSync(path))
    fs.rmSync(paths[0])
    fs.appendFileSync(paths[1], 'more')
    const check = async ({ hasFailed, result }) => {
      if (result) for (const { index, path } of result.repaired) assert.ok(fs.readFileSync(path).equals(files[index]))
      else assert.ok(hasFailed)
      await api.repairFiles(directories)
      assert.ok((await wholeSetIn(api, directories, root)).equals(OLD))
    }
    return { call: () => api.repairFiles(directories), check }
  },

  decode: (shape) => async (api, root, directories) => {
    await api.encodeFile(NEW, { ...codeOf(shape), directories })
    const output = join(root, 'output')
    fs.writeFileSync(output, OLD)
    const check = ({ hasFailed }) => {
      const found = fs.readFileSync(output)
      assert.ok(found.equals(NEW) || (hasFailed && found.equals(OLD)), 'the output is neither old nor new')
    }
    return { call: () => api.decodeFile(directories, output, { force: true }), check }
  },

  verify: (shape) => async (api, _, directories) => {
    await api.encodeFile(NEW, { ...codeOf(shape), directories })
    const check = ({ result }) => assert.deepEqual(result?.lost ?? [], [], 'it calls lost what is not')
    return { call: () => api.verifyFiles(directories), check }
  },
}

/** Plays a scene once for each of its calls to the file system. Gives how many those are. */
export async function disturbEachCall(api, scene, { isKilled, hasLinks }) {
  for (let victim = 0; ; victim++) {
    const root = fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'arraycodes-faults-'))
    let [count, name] = [0, undefined]
    const interfere = (call) => {
      if (call === 'link' && !hasLinks) throw systemError('EPERM')
      if (count === victim) name = call
      // EIO on a read would be damage, and the data would then really be lost.
      if (count++ === victim || (isKilled && count > victim)) throw systemError(call === 'read' ? 'ESTALE' : 'EIO')
    }
    try {
      const { call, check } = await scene(api, root, [join(root, 'a'), join(root, 'b')])
      const [{ value, reason }] = await Promise.allSettled([withInterference(interfere, call)])
      assert.ok(!reason || reason.code === 'ERR_IO' || reason.retryable, reason)
      await check({ hasFailed: reason !== undefined, isKilled, result: value, error: reason })
      if (count <= victim) return victim
    } catch (cause) {
      throw new Error(`call ${victim}, ${name}: ${cause.message}`, { cause })
    } finally {
      fs.rmSync(root, { recursive: true })
    }
  }
}

export const FAULTS = [false, true].flatMap((isKilled) => [true, false].map((hasLinks) => ({ isKilled, hasLinks })))
