import { checkChoice, demand } from '../options/check.js'
import { toPath } from './file-source.js'

export const checkFlag = (name: string, value: boolean | undefined): boolean =>
  checkChoice(name, value ?? false, [true, false])

export function checkDirectories(directories: readonly (string | URL)[] | undefined): string[] | undefined {
  if (directories === undefined) return undefined
  demand(Array.isArray(directories) && directories.length > 0, 'directories', 'an array, not empty', directories)
  return directories.map((directory, i) => toPath(`directories[${i}]`, directory))
}
