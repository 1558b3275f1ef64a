import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

/** Resolves to the command's output. If it fails, the error holds that output too. */
export async function run(cwd, command, ...parameters) {
  try {
    return (await promisify(execFile)(command, parameters, { cwd })).stdout.trim()
  } catch (error) {
    throw new Error(`${error.message}${error.stdout}`)
  }
}

/** Runs a program of a package that is installed in `cwd`. */
export const npx = (cwd, ...command) => run(cwd, 'npx', '--no', '--', ...command)
