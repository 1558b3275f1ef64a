const SHARD_ENDING = /\.\d+\.shard$/

export function shardFileName(stem: string, index: number, count: number): string {
  const digits = Math.max(2, String(count - 1).length)
  return `${stem}.${String(index).padStart(digits, '0')}.shard`
}

/** The `<name>` of `<name>.<index>.shard`. */
export function stemOf(fileName: string): string | undefined {
  const end = fileName.search(SHARD_ENDING)
  return end > 0 ? fileName.slice(0, end) : undefined
}
