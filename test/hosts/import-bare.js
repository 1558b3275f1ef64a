// Imports each file into a realm that has only the language, and prints the names that it exports.
import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { createContext, SourceTextModule, SyntheticModule } from 'node:vm'

async function namesOf(file) {
  const context = createContext()
  const modules = new Map()
  const read = (identifier) => new SourceTextModule(readFileSync(identifier, 'utf8'), { identifier, context })
  async function wrap(name) {
    const entries = Object.entries(await import(name))
    const names = entries.map(([name]) => name)
    const module = new SyntheticModule(names, () => entries.map((entry) => module.setExport(...entry)), { context })
    return module
  }
  const entry = read(resolve(file))
  await entry.link((name, { identifier }) => {
    const key = name.startsWith('.') ? resolve(dirname(identifier), name) : name
    if (!modules.has(key)) modules.set(key, key === name ? wrap(name) : read(key))
    return modules.get(key)
  })
  await entry.evaluate()
  return Object.keys(entry.namespace)
}

console.log(JSON.stringify(await Promise.all(process.argv.slice(2).map(namesOf))))
