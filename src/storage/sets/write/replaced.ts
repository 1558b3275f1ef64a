// What the stores hold under the name of a set that is about to be written.
import type { Scope } from '../../../core/basics/scope.js'
import { mapLimited } from '../../../core/basics/tasks.js'
import type { SetLayout } from '../../format/layout.js'
import { type Failure, failureOf, ioError, isTransient } from '../../stores/failure.js'
import type { Store } from '../../stores/types.js'
import { parseHidden } from '../discover/markers.js'
import { MergedDirectory, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'

const PARALLEL_PROBES = 32

export interface StoredFile {
  readonly store: Store
  readonly fileName: string
}

export const isAmong = (files: readonly StoredFile[], { store, fileName }: StoredFile): boolean =>
  files.some((file) => file.store === store && file.fileName === fileName)

export interface Replaced {
  /** The files that must make way. Together they hold all that is there of the old set. */
  readonly shards: readonly StoredFile[]
  /** Hidden files of earlier replacements that were cut short, which are of no more use after this one. */
  readonly leftOver: readonly StoredFile[]
}

/** A file that has the name of an original, and the set that it is of, if it says. */
export interface NamedFile extends StoredFile {
  readonly layout?: SetLayout
}

/** What we may not read is left alone. But to go on through a passing failure could leave two sets behind. */
function requireAnswer(name: string, failure: Failure | undefined): void {
  if (failure && isTransient(failure) && !failure.isDenied) throw ioError('read', name, failure.reason)
}

/** The shard files and hidden files for an original. Unless `needsAll`, what cannot be read now is passed over. */
export async function filesNamed(
  name: string,
  stores: readonly Store[],
  needsAll: boolean,
  scope: Scope,
): Promise<NamedFile[]> {
  const directory = await MergedDirectory.top(stores, scope)
  for (const { name, error } of needsAll ? directory.errors.values() : []) requireAnswer(name, failureOf(error))
  return mapLimited((await directory.take(name)) as StoredFile[], PARALLEL_PROBES, async (file) => {
    if (parseHidden(file.fileName)?.isOld === false) return file
    const source = sourceOf(file)
    const { label, failure } = await labelAtEnds(source, scope)
    if (needsAll) requireAnswer(source.name, failure)
    return { ...file, layout: label?.layout }
  })
}

/** The ids of the sets whose markers are among the files. */
export const markedIn = (files: readonly { readonly fileName?: string }[]): string[] =>
  files.map(({ fileName }) => parseHidden(fileName)).flatMap((hidden) => (hidden && !hidden.isOld ? hidden.id : []))

/** What a new set replaces: `occupants`, which have its very names, and every shard among the other files. */
export function replacedAmong(files: readonly NamedFile[], occupants: readonly StoredFile[]): Replaced {
  const unfinished = markedIn(files)
  const counts = ({ fileName, layout }: NamedFile): boolean => {
    const hidden = parseHidden(fileName)
    return hidden ? hidden.isOld && unfinished.includes(hidden.id) : layout !== undefined
  }
  return {
    shards: [...occupants, ...files.filter((file) => counts(file) && !isAmong(occupants, file))],
    leftOver: files.filter((file) => parseHidden(file.fileName) && !counts(file)),
  }
}

/** Whether a file is this very shard. Another run may have completed the set from the same input. */
export async function holdsShard(file: StoredFile, id: string, index: number, scope: Scope): Promise<boolean> {
  const { label } = await labelAtEnds(sourceOf(file), scope)
  return label?.layout.id === id && label.index === index
}
