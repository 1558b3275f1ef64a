import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { flipped } from './shard-sets.js'

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))

/** Starts a program. `finished` resolves to how it ended and what it printed. */
export function launch(program, args, options) {
  const child = spawn(program, args, options)
  const output = [child.stdout, child.stderr].map((stream) => {
    const parts = []
    stream?.on('data', (part) => parts.push(part))
    return parts
  })
  child.stdin?.on('error', () => {})
  onTestFinished(() => child.kill('SIGKILL'))
  const finished = once(child, 'close').then(([status, signal]) => {
    const [bytes, stderr] = output.map((parts) => Buffer.concat(parts))
    return { status, signal, bytes, stdout: bytes.toString(), stderr: stderr.toString() }
  })
  return { child, finished }
}

/** A directory that lasts for one test. Its methods take paths relative to it. */
export function scratch(files = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'arraycodes-test-')))
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  const path = (name = '.') => join(root, name)
  const dir = {
    path,
    read: (name) => readFileSync(path(name)),
    write: (name, bytes) => writeFileSync(path(name), bytes),
    flip: (name, ...offsets) => dir.write(name, flipped(dir.read(name), ...offsets)),
    remove(...names) {
      for (const name of names) rmSync(path(name), { recursive: true })
    },
    /** Every file below, hidden ones too. */
    list: () =>
      readdirSync(root, { recursive: true, withFileTypes: true })
        .filter((entry) => !entry.isDirectory())
        .map((entry) => relative(root, join(entry.parentPath ?? entry.path, entry.name)).replaceAll('\\', '/'))
        .sort(),
    snapshot: () => Object.fromEntries(dir.list().map((name) => [name, dir.read(name).toString('base64')])),
    /** Starts the command here. A string is split at its spaces. */
    start: (args) => launch(process.execPath, [CLI, ...(Array.isArray(args) ? args : args.split(' '))], { cwd: root }),
    run(args, input) {
      const { child, finished } = dir.start(args)
      child.stdin.end(input)
      return finished
    },
    /** Runs a line of sh, in which `arraycodes` is the command. */
    shell: (line) =>
      launch('sh', ['-c', `node=$0 cli=$1; arraycodes() { "$node" "$cli" "$@"; }; ${line}`, process.execPath, CLI], {
        cwd: root,
      }).finished,
  }
  for (const [name, bytes] of Object.entries(files)) dir.write(name, bytes)
  return dir
}
