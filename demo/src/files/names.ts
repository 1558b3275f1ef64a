// Names that a download can have. File systems allow 255 bytes, and browsers need some for endings of their own.

const MOST_BYTES = 220
/** The most that a shard can store. */
const MOST_CHARACTERS = 255

const byteLength = (text: string): number => new TextEncoder().encode(text).length

function cut(start: string, ending: string, fits: (name: string) => boolean): string {
  const characters = [...start]
  while (!fits(characters.join('') + ending)) characters.pop()
  return characters.join('') + ending
}

function cutBeforeExtension(name: string, fits: (name: string) => boolean): string {
  const [extension] = /(\.\w{1,10}){1,2}$/.exec(name) ?? ['']
  return cut(name.slice(0, name.length - extension.length), extension, fits)
}

const fitsOnDisk = (name: string): boolean => byteLength(name) <= MOST_BYTES

export const storedName = (name: string): string => cutBeforeExtension(name, ({ length }) => length <= MOST_CHARACTERS)

export const restoredName = (name: string | null): string => cutBeforeExtension(name || 'restored', fitsOnDisk)

/** As the command numbers them. */
export function shardName(name: string, index: number, count: number): string {
  const digits = Math.max(2, String(count - 1).length)
  return cut(name, `.${String(index).padStart(digits, '0')}.shard`, fitsOnDisk)
}
