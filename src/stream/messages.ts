const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu

const escapeUnits = (character: string): string =>
  character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('')

/** Escapes, as JSON would, whatever could steer a terminal or reorder the text around it. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escapeUnits)

export const quote = (text: string): string => printable(JSON.stringify(text))

/** "shard 3", or "shards 3, 5". */
export const shardList = (indices: readonly number[]): string =>
  `${indices.length === 1 ? 'shard' : 'shards'} ${indices.join(', ')}`

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | null | undefined)?.code

/** The end of a sentence on what is lost. */
export const faultLists = (missing: readonly number[], damaged: readonly number[]): string =>
  (missing.length > 0 ? `; missing: ${shardList(missing)}` : '') +
  (damaged.length > 0 ? `; damaged: ${shardList(damaged)}` : '')
