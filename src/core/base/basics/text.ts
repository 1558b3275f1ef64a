// Text for messages: errors and values of any realm, with nothing secret or unprintable.

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu

const escapeUnits = (character: string): string =>
  character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('')

/** Escapes, as JSON would, whatever could steer a terminal or reorder the text around it. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escapeUnits)

export const quote = (text: string): string => printable(JSON.stringify(text))

/** Such as 'URL' or 'Error'. Unlike `instanceof`, it holds across realms and needs no global. */
export const classOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1)

export const messageOf = (error: unknown): string => String((error as Partial<Error> | undefined)?.message ?? error)

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | null | undefined)?.code

/** Cuts the query and the password out of what is or was meant to be a URL, even one that does not parse. */
export const withoutSecrets = (text: string): string =>
  text.replace(/(:[/\\][^?]*)\?.*|\?[^/]*=.*/s, '$1').replace(/(:\/\/?)[^/]*@/, '$1')
