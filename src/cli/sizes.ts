// Parses and prints sizes in bytes.
import bytes from 'bytes'
import { InvalidArgumentError } from 'commander'

/** `bytes` counts in powers of 1024 but writes "MB", so the "i" is put in and taken out here. */
export const formatSize = (size: number): string =>
  (bytes.format(size, { unitSeparator: ' ', decimalPlaces: 1 }) as string).replace(/([KMGTP])B$/, '$1iB')

export function parseSize(text: string): number {
  const [, number, unit = ''] = /^(\d+(?:\.\d+(?= ?[kmgtp]))?) ?(?:([kmgtp])i?)?b?$/i.exec(text) ?? []
  if (number === undefined) throw new InvalidArgumentError('Expected a size, such as 4096, 64K or 1.5MiB.')
  return bytes.parse(`${number}${unit}b`) as number
}

/** As in `planRepair`, a cost need not be whole. */
export const parseCost = (text: string): number => (/^\d*\.\d+$/.test(text) ? Number(text) : parseSize(text))
