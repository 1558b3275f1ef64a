const SHARD_NAME = /^(.+)\.\d+\.shard$/s

export function shardFileName(stem: string, index: number, count: number): string {
  const digits = Math.max(2, String(count - 1).length)
  return `${stem}.${String(index).padStart(digits, '0')}.shard`
}

/** The `<name>` of `<name>.<index>.shard`. */
export const stemOf = (fileName: string): string | undefined => SHARD_NAME.exec(fileName)?.[1]
