// Ranges and rounding.

export const range = (length: number, from: number = 0): number[] => {
  const numbers: number[] = []
  for (let i = 0; i < length; i++) numbers.push(from + i)
  return numbers
}

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit

export const roundDown = (value: number, unit: number): number => Math.floor(value / unit) * unit

/** The indices at which a list holds nothing. */
export function missingFrom(list: readonly unknown[]): number[] {
  const missing: number[] = []
  for (let i = 0; i < list.length; i++) if (list[i] === undefined || list[i] === null) missing.push(i)
  return missing
}
