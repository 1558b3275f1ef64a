export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))}\u00a0${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

export const sentence = (text: string): string => `${text[0].toUpperCase()}${text.slice(1)}.`

export const lines = (...texts: (string | false)[]): string => texts.filter(Boolean).join('\n')

/** Short enough for a message, however many there are. */
export function nameList(names: readonly (string | number)[], most: number = 5): string {
  const rest = names.length - most
  return names.slice(0, most).join(', ') + (rest > 0 ? ` and ${rest} more` : '')
}
