// Runs Node for Windows under Wine, in a prefix that lasts for one test file.
import { spawnSync } from 'node:child_process'
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { afterAll, beforeAll } from 'vitest'
import { CLI, launch } from '../support/disk.js'

const NODE = resolve(process.env.WINDOWS_NODE_PATH || 'build/node-windows/node.exe')

/** Wine shows the root as drive Z. */
export const onWindows = (path) => `Z:${path.replaceAll('/', '\\')}`

export function useWine() {
  const home = mkdtempSync(join(tmpdir(), 'arraycodes-wine-'))
  const env = {
    ...process.env,
    WINEPREFIX: home,
    WINEDEBUG: '-all',
    // Or else it offers to download .NET and a browser, and adds to the desktop's menus.
    WINEDLLOVERRIDES: 'mscoree=;mshtml=;winemenubuilder.exe=',
    LC_ALL: 'C.UTF-8',
  }
  const control = (program, ...args) => spawnSync(program, args, { env, stdio: 'ignore' })

  beforeAll(() => {
    if (!existsSync(NODE)) throw new Error(`${NODE} is missing: install it as .ci/run does, or set WINDOWS_NODE_PATH`)
    // The server stays for a minute after each program, so that the next need not boot. Node refuses Windows 7.
    for (const command of ['wineserver -p60', 'wineboot --init', 'wine winecfg -v win10']) {
      const { status, error } = control(...command.split(' '))
      if (status !== 0) throw new Error(`"${command}" failed: is Wine installed?`, { cause: error })
    }
  })

  afterAll(() => {
    control('wineserver', '--kill')
    control('wineserver', '--wait')
    rmSync(home, { recursive: true })
  })

  /** Node cannot use a pipe of Unix there, so it prints to files. */
  function start(dir, args) {
    const folder = mkdtempSync(join(home, 'output-'))
    const paths = ['stdout', 'stderr'].map((name) => join(folder, name))
    const files = paths.map((path) => openSync(path, 'w'))
    const { child, finished } = launch('wine', [NODE, ...args], { cwd: dir.path(), env, stdio: ['ignore', ...files] })
    for (const file of files) closeSync(file)
    const withOutput = ({ status }) => {
      const [stdout, stderr] = paths.map((path) => readFileSync(path, 'utf8'))
      return { status, stdout, stderr }
    }
    return { child, finished: finished.then(withOutput) }
  }

  const startCommand = (dir, line) => start(dir, [onWindows(CLI), ...(Array.isArray(line) ? line : line.split(' '))])
  return {
    start: startCommand,
    run: (dir, line) => startCommand(dir, line).finished,
    script: (dir, path, ...args) => start(dir, [onWindows(path), ...args]).finished,
  }
}
