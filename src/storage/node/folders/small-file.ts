// A short cut for `encodeAll`: stores a small new file in local directories with synchronous calls.
// It repeats `storeSet`. Only `Updater` calls it, and only it uses `Store.stageSync` and `Store.make`.
import { borrow, giveBack } from '../../basics/memory.js'
import type { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import type { SetLayout } from '../../format/layout.js'
import { stemFor } from '../../format/names.js'
import type { StoredFile } from '../../sets/discover/merged-directory.js'
import { crowding } from '../../sets/places.js'
import { setInfo } from '../../sets/reports.js'
import type { EncodeOptions } from '../../sets/types.js'
import { prepareEncoding } from '../../sets/write/encode.js'
import { encodeWhole } from '../../sets/write/in-memory.js'
import { holdsShard } from '../../sets/write/publish.js'
import { filesFor } from '../../sets/write/store-set.js'
import { readSmallFileSync } from '../../stores/directory/sync-calls.js'
import type { Access, Staged, Store } from '../../stores/types.js'
import { attributesOf, isUnchanged } from '../file-input.js'
import type { EncodeFileResult } from '../types.js'
import type { FileItem } from './inputs.js'
import { withParentFolders } from './walked-file.js'

const SMALL_FILE_BYTES = 2 ** 18

interface EncodedFile {
  readonly layout: SetLayout
  readonly length: number
  readonly access: Access
  /** The n shard files, in memory of their own. */
  readonly shards: readonly Uint8Array[]
}

/** Synchronous, so that nothing can read the borrowed memory once it is given back. */
function encodeSync(item: FileItem, options: EncodeOptions, scope: Scope): EncodedFile | undefined {
  const memory = borrow(SMALL_FILE_BYTES)
  try {
    const { before, after } = readSmallFileSync(item.truePath, memory) ?? {}
    if (!before || !after || !isUnchanged(before, after)) return undefined
    const length = Number(before.size)
    const { attributes, access } = withParentFolders(attributesOf(before), item)
    const job = prepareEncoding(options, { name: item.name, size: length, attributes })
    scope.check()
    const steps = encodeWhole(job, memory.subarray(0, length))
    let step = steps.next()
    while (!step.done) step = steps.next()
    return { layout: job.layout, length, access, shards: step.value }
  } finally {
    giveBack(memory)
  }
}

/** For a file whose names are free. Gives `undefined`, and leaves nothing behind, if `storeSet` has to do it. */
export async function storeSmallFile(
  item: FileItem,
  options: EncodeOptions,
  scope: Scope,
): Promise<EncodeFileResult | undefined> {
  const { stores, errors } = item.directory
  const encoded = errors.size === 0 && stores.every((store) => store.isLocal) && encodeSync(item, options, scope)
  if (!encoded) return undefined
  const { layout, length, access, shards } = encoded
  const count = shards.length
  const files = filesFor(stores, stemFor(item.name, count), count)
  const staged: Staged[] = []
  const stage = ({ store, fileName }: StoredFile, index: number): boolean => {
    const file = store.stageSync?.(fileName, shards[index], access)
    return file !== undefined && staged.push(file) > 0
  }
  const inEach = (step: (store: Store) => Promise<void> | undefined): Promise<boolean> =>
    allEnded(stores.slice(0, count).map(async (store) => step(store))).then(Boolean, () => false)
  const publishAll = async (): Promise<boolean> => {
    for (const [index, file] of staged.entries()) {
      if (file.publish()) continue
      file.undo()
      if (!(await holdsShard(files[index], layout.id, index, scope).catch(() => false))) return false
    }
    return inEach((store) => store.sync())
  }
  if (!(await inEach((store) => store.make?.(access))) || !files.every(stage) || !(await publishAll())) {
    for (const file of staged) file.undo()
    return undefined
  }
  const placed = files.map(({ store }, index) => ({ store, index }))
  return {
    ...setInfo(layout, length),
    paths: files.map(({ store, fileName }) => store.source(fileName).name),
    failed: [],
    warnings: await crowding(layout.params, placed, stores),
  }
}
