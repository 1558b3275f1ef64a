// Safeguards that can be taken out of the source, to show that the simulations would notice.
import { mkdirSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'

/** The entry point, the file, the text in it, and what takes its place. */
export const PLANTED_FAULTS = {
  lent: [
    'src/storage/stream/index.ts',
    'src/storage/stores/custom.ts',
    'lent = new Uint8Array(into.length)',
    'lent = into',
  ],
  outage: ['src/storage/stream/index.ts', 'src/storage/find/reader.ts', 'unreachable + inDoubt > 0', 'false'],
  renames: [
    'src/storage/node/index.ts',
    'src/storage/write/commit.ts',
    'entry.aside = await source.store.setAside(',
    'void (',
  ],
  remnants: [
    'src/storage/node/index.ts',
    'src/storage/folders/encode-all.ts',
    "if (!force || codeOf(error) !== 'ERR_EXISTS') throw error",
    "if ((!force && look.probes.length >= this.settings.job.layout.k) || codeOf(error) !== 'ERR_EXISTS') throw error",
  ],
  unversioned: ['src/storage/node/index.ts', 'src/storage/write/store-set.ts', 'jobWith(fresh, { version })', 'fresh'],
  numbersAlone: [
    'src/storage/node/index.ts',
    'src/storage/format/layout.ts',
    'number <= old.number) return false',
    'number <= old.number) return number > 0 && number === old.number && this.id > older.id',
  ],
}

/** Builds and loads an entry point with one fault in it. */
export async function withFault(name) {
  const [entry, file, before, after] = PLANTED_FAULTS[name]
  const plant = ({ path }) =>
    path === resolve(file) ? { contents: readFileSync(path, 'utf8').replace(before, after), loader: 'ts' } : undefined
  const plugin = { name, setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, plant) }
  mkdirSync('build/mutants', { recursive: true })
  const outfile = resolve(`build/mutants/${name}.js`)
  const { build } = await import('esbuild')
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    plugins: [plugin],
  })
  return import(outfile)
}
