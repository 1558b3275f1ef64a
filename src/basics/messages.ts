// Errors and names as messages show them, with nothing unprintable.

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu

const escapeUnits = (character: string): string =>
  character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('')

/** Escapes, as JSON would, whatever could steer a terminal or reorder the text around it. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escapeUnits)

/** A backslash stays single, as it is in a path on Windows. */
export const quote = (text: string): string => printable(JSON.stringify(text).replaceAll('\\\\', '\\'))

export const messageOf = (error: unknown): string => String((error as Partial<Error> | undefined)?.message ?? error)

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | null | undefined)?.code
