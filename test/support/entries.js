// The package's entries, as its exports name them, and a way to load them into a host of one's own making.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, resolve } from 'node:path'
import { compileFunction, createContext } from 'node:vm'

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))

const filesIn = (target) => (typeof target === 'string' ? [target] : Object.values(target).flatMap(filesIn))

/** The scripts behind every entry, for `import` or for `require`. */
export const entryFiles = (condition) =>
  Object.values(exports)
    .flatMap((entry) => filesIn(entry[condition] ?? []))
    .filter((file) => /\.c?js$/.test(file))

/** A realm with the language and `globals`, and a `require` that runs CommonJS files there. */
export function bareHost(globals = {}) {
  const context = createContext(globals)
  const modules = new Map()
  function load(path) {
    if (!modules.has(path)) {
      modules.set(path, {})
      const require = (id) => (id.startsWith('.') ? load(resolve(dirname(path), id)) : createRequire(path)(id))
      const run = compileFunction(readFileSync(path, 'utf8'), ['exports', 'require'], { parsingContext: context })
      run(modules.get(path), require)
    }
    return modules.get(path)
  }
  return { context, require: (file) => load(resolve(file)) }
}
