// The real file system, but some folders take names that differ in case or Unicode form for one.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'

const { readdirSync } = fs
const fold = (name) => name.normalize('NFC').toLowerCase().replace(/\.+$/, '')

/** The path as it is spelt on the disk, as far as it exists. */
function spelt(path, roots) {
  const root = typeof path === 'string' && roots.find((each) => path.startsWith(`${each}/`))
  if (!root) return path
  const step = (folder, name) => {
    try {
      return join(folder, readdirSync(folder).find((other) => fold(other) === fold(name)) ?? name)
    } catch {
      return join(folder, name)
    }
  }
  return path
    .slice(root.length + 1)
    .split('/')
    .reduce(step, root)
}

const CALLS = 'open link rename unlink mkdir rmdir chmod lstat stat readdir realpath'.split(' ')

/** Gives a function that undoes it. A file that is renamed over another keeps the other's spelling, as on ext4. */
export function foldNames(roots) {
  const real = { ...fs, promises: { ...fs.promises } }
  const argumentsFor = (name, [path, ...rest]) => {
    const from = spelt(path, roots)
    if (name !== 'link' && name !== 'rename') return [from, ...rest]
    const to = spelt(rest[0], roots)
    return [from, to === from ? rest[0] : to]
  }
  // The look-up of a name and the call itself must be one step.
  const handleFor = (args) => {
    real.closeSync(real.openSync(...args))
    return real.promises.open(args[0], args[1] === 'wx' ? 'r+' : args[1])
  }
  for (const name of CALLS) {
    const call = (...args) => real[`${name}Sync`](...argumentsFor(name, args))
    fs[`${name}Sync`] = Object.assign(call, real[`${name}Sync`])
    fs.promises[name] = async (...args) => (name === 'open' ? handleFor(argumentsFor(name, args)) : call(...args))
  }
  syncBuiltinESMExports()
  return () => {
    for (const name of CALLS) [fs[`${name}Sync`], fs.promises[name]] = [real[`${name}Sync`], real.promises[name]]
    syncBuiltinESMExports()
  }
}
