// Tells of trouble that costs speed and no byte, and so fails no call.

const warned = /* @__PURE__ */ new Set<string>()

export function warnOnce(message: string, cause: unknown): void {
  if (!warned.has(message)) globalThis.console?.warn(`arraycodes: ${message} (${cause})`)
  warned.add(message)
}
