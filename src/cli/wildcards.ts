// Expands `*` and `?` in paths on Windows, whose shells leave that to the program.
import { normalize } from 'node:path'

/** No name on Windows has either character, so nothing else can be meant. One that matches nothing stays as it is. */
async function expand(argument: string): Promise<string[]> {
  if (!/[*?]/.test(argument) || /^[a-z][a-z0-9]+:\/|^\\\\\?\\/i.test(argument)) return [argument]
  const { glob } = await import('tinyglobby')
  // The folders before the first wildcard stay as they were written.
  const start = argument.slice(0, argument.search(/[^/\\:]*[*?]/))
  const pattern = argument
    .slice(start.length)
    .replaceAll('\\', '/')
    .replace(/[()[\]{}!+@|]/g, '\\$&')
  const options = {
    cwd: start || '.',
    onlyFiles: false,
    expandDirectories: false,
    caseSensitiveMatch: false,
    // A dot hides nothing on Windows.
    dot: true,
    ignore: '**/.arraycodes-*',
  }
  const found = await glob(pattern, options)
  return found.length > 0 ? found.map((path) => start + normalize(path.replace(/\/$/, ''))).sort() : [argument]
}

export const expandWildcards = async (operands: string[]): Promise<string[]> =>
  process.platform === 'win32' ? (await Promise.all(operands.map(expand))).flat() : operands
