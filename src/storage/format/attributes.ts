// What is kept of a file beside its bytes, and the arithmetic of who may read it.

/** Never the set-id bits, which would let a shard hand out rights. */
export const PERMISSION_BITS = 0o777
const OWNER_BITS = 0o700
const OTHER_BITS = 0o007
const LIST_FOR_ALL = 0o055

/** Who may use a file or a folder. */
export interface Permissions {
  readonly mode: number
  /** The group that the mode is meant for. It is needed only if `dependsOnGroup`. */
  readonly gid?: number
}

export interface Attributes extends Permissions {
  /** When it was last changed, in whole microseconds since 1970. */
  readonly mtimeUs: number
  /** Of the folders around it, from its own outwards, up to the last that is not open to all. */
  readonly folders?: readonly Permissions[]
}

export const dependsOnGroup = (mode: number): boolean => ((mode >> 3) & OTHER_BITS) !== (mode & OTHER_BITS)

/** For a file that cannot have the group that `mode` was meant for: all but its owner get what all of them had. */
export const withoutGroup = (mode: number): number => (mode & OWNER_BITS) | ((mode & (mode >> 3) & OTHER_BITS) * 0o011)

export const isOpenFolder = ({ mode }: Permissions): boolean => (mode & LIST_FOR_ALL) === LIST_FOR_ALL

/** Whether a folder now keeps out someone whom it let in `before`. */
export const shutsOutMore = (now: Permissions, before: Permissions = { mode: LIST_FOR_ALL }): boolean =>
  (before.mode & ~now.mode & LIST_FOR_ALL) !== 0 || (!isOpenFolder(now) && (now.gid ?? before.gid) !== before.gid)

export function permissionsOf(stats: { readonly mode: number | bigint; readonly gid: number | bigint }): Permissions {
  const mode = Number(stats.mode) & PERMISSION_BITS
  return dependsOnGroup(mode) ? { mode, gid: Number(stats.gid) } : { mode }
}

/** Windows has no bit for entering a folder, and gives 0666 for one that all may use. */
const asFolder = ({ mode, gid }: Permissions): Permissions => ({
  mode: mode & 0o100 ? mode : mode | ((mode & 0o444) >> 2),
  gid,
})

export const folderPermissionsOf = (stats: Parameters<typeof permissionsOf>[0]): Permissions =>
  asFolder(permissionsOf(stats))

/** Permissions that let nobody in whom one of `all` keeps out. */
export function narrowest(all: readonly Permissions[]): Permissions {
  const mode = all.reduce((common, each) => common & each.mode, PERMISSION_BITS)
  const groups = new Set(all.flatMap(({ mode, gid }) => (dependsOnGroup(mode) ? (gid ?? []) : [])))
  return groups.size === 1 ? { mode, gid: [...groups][0] } : { mode: withoutGroup(mode) }
}

/** `narrowest` for each level of some lists of folders, which all start at the innermost. */
export function narrowestFolders(lists: readonly (readonly Permissions[] | undefined)[]): Permissions[] {
  const depth = Math.max(0, ...lists.map((list) => list?.length ?? 0))
  return Array.from({ length: depth }, (_, level) =>
    narrowest(lists.flatMap((list) => list?.[level] ?? []).map(asFolder)),
  )
}
