// The real file system, but a seed decides in which order the calls that are under way take effect.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'

const CALLS = 'link symlink rename unlink mkdir rmdir chmod chown lstat stat readdir'.split(' ')
/** These are made at once by the short cuts for small files. */
const DIRECT_CALLS = ['openSync', 'linkSync']

/**
 * `intercept(path, isDirect, call)` sees each call as its turn comes, and may throw in its place.
 * `holdUp()` is asked first, where the call is made, and may give a promise for it to wait for. Gives a function that undoes all this.
 */
export function scheduleCalls(random, intercept, holdUp = () => undefined) {
  const real = { promises: { ...fs.promises }, ...Object.fromEntries(DIRECT_CALLS.map((name) => [name, fs[name]])) }
  const waiting = []

  function takeTurn() {
    const [{ path, name, call, resolve, reject }] = waiting.splice(random.below(waiting.length), 1)
    try {
      intercept(path, false, name)
      resolve(call())
    } catch (error) {
      reject(error)
    }
    if (waiting.length > 0) setImmediate(takeTurn)
  }

  function inTurn(path, call, name) {
    const join = () =>
      new Promise((resolve, reject) => {
        if (waiting.push({ path: String(path), name, call, resolve, reject }) === 1) setImmediate(takeTurn)
      })
    return holdUp()?.then(join) ?? join()
  }

  const handleFor = (path, file) => ({
    read: (...where) => inTurn(path, () => ({ bytesRead: fs.readSync(file, ...where) })),
    writev: (parts, offset) => inTurn(path, () => ({ bytesWritten: fs.writevSync(file, parts, offset) })),
    stat: async (options) => fs.fstatSync(file, options),
    chmod: async (mode) => fs.fchmodSync(file, mode),
    chown: async (uid, gid) => fs.fchownSync(file, uid, gid),
    utimes: async (...times) => fs.futimesSync(file, ...times),
    sync: async () => {},
    close: async () => fs.closeSync(file),
  })

  for (const name of CALLS) fs.promises[name] = (path, ...rest) => inTurn(path, () => fs[`${name}Sync`](path, ...rest))
  fs.promises.link = (from, to) => inTurn(to, () => real.linkSync(from, to), 'link')
  fs.promises.realpath = async (path, options) => fs.realpathSync.native(path, options)
  fs.promises.open = (path, ...rest) => inTurn(path, () => handleFor(path, real.openSync(path, ...rest)))
  for (const name of DIRECT_CALLS) {
    fs[name] = (path, ...rest) => {
      intercept(String(path), true, name.replace('Sync', ''))
      return real[name](path, ...rest)
    }
  }
  syncBuiltinESMExports()
  return () => {
    for (const name of [...CALLS, 'realpath', 'open']) fs.promises[name] = real.promises[name]
    for (const name of DIRECT_CALLS) fs[name] = real[name]
    syncBuiltinESMExports()
  }
}
