// Finds names that some place may take for one. Only the place itself can say whether it does.

/** Equal for names that differ only in case, in Unicode form, in dots and spaces at the end, or in `\` for `/`. */
export const folded = (path: string): string =>
  path
    .normalize('NFD')
    .toLowerCase()
    .toUpperCase()
    .replace(/\p{Cf}/gu, '')
    .replaceAll('\\', '/')
    .replace(/[. ]+(?=\/|$)/g, '')
