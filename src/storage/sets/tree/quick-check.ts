// Reads the start of each file once, to learn its set. That is all of a small set, which is then verified too.

import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { borrow, giveBack } from '../../basics/memory.js'
import type { Scope } from '../../basics/scope.js'
import { Semaphore } from '../../basics/tasks.js'
import { yieldToEventLoop } from '../../basics/time.js'
import { type Label, readLabel } from '../../format/label.js'
import type { SetLayout } from '../../format/layout.js'
import { stemOf } from '../../format/names.js'
import { isHidden } from '../discover/markers.js'
import { type Entry, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'
import { isIntact, soundSetIn } from '../read/in-memory.js'
import { isFailure, ReadContext } from '../read-context.js'

const CHECKED_BYTES = 2 ** 16
/** Each may take a connection. */
const PARALLEL_READS = 24

/** How the files start in which macOS keeps attributes on foreign file systems. */
const APPLE_DOUBLE = [0x00, 0x05, 0x16, 0x07]

export interface CheckedFile {
  readonly entry: Entry
  readonly label?: Label
  /** If it has no label, it is another program's note on a shard file, and is named after that. */
  readonly isSidecar: boolean
}

/** A set of which each shard is there once, byte for byte as it was written. */
export interface IntactSet {
  readonly layout: SetLayout
  readonly length: number
  /** By index. */
  readonly entries: readonly Entry[]
}

export interface QuickResult {
  readonly files: readonly CheckedFile[]
  readonly intact?: IntactSet
}

function labelAtStart(bytes: Uint8Array | undefined): Label | undefined {
  const label = bytes && readLabel(bytes)
  return label instanceof ArrayCodeError ? undefined : label
}

const isSidecar = ({ fileName = '' }: Entry, start: Uint8Array | undefined): boolean =>
  fileName.startsWith('._') || APPLE_DOUBLE.every((byte, i) => start?.[i] === byte)

export class QuickCheck {
  private readonly semaphore = new Semaphore(PARALLEL_READS)

  constructor(private readonly scope: Scope) {}

  async check(entries: readonly Entry[]): Promise<QuickResult> {
    await yieldToEventLoop()
    const readAlready = entries.map((entry) => this.readSync(entry))
    const starts = readAlready.includes(undefined)
      ? await Promise.all(entries.map((entry, i) => readAlready[i] ?? this.semaphore.run(() => this.read(entry))))
      : readAlready
    const files: CheckedFile[] = entries.map((entry, i) => ({
      entry,
      label: labelAtStart(starts[i]),
      isSidecar: isSidecar(entry, starts[i]),
    }))
    const whole = starts.filter((bytes) => bytes !== undefined).filter(({ length }) => length < CHECKED_BYTES)
    const set = whole.length === entries.length ? soundSetIn(whole) : undefined
    const intact =
      set?.files.length === entries.length && !entries.some(isHidden) && isIntact(set)
        ? { layout: set.layout, length: set.length, entries: set.files.map((file) => entries[starts.indexOf(file)]) }
        : undefined
    for (const bytes of starts) if (bytes) giveBack(bytes)
    for (const [i, { entry, label }] of files.entries()) {
      if (label || stemOf(entry.fileName ?? '') === undefined) continue
      files[i] = { ...files[i], ...(await this.semaphore.run(() => labelAtEnds(sourceOf(entry), this.scope))) }
    }
    return { files, intact }
  }

  private readSync(entry: Entry): Uint8Array | undefined {
    if ('read' in entry || !entry.store.readStartSync) return undefined
    const into = borrow(CHECKED_BYTES)
    const count = entry.store.readStartSync(entry.fileName, into)
    return count === undefined ? void giveBack(into) : into.subarray(0, count)
  }

  /** A failure is left to whoever opens the set, and can say what it means. */
  private async read(entry: Entry): Promise<Uint8Array | undefined> {
    const source = sourceOf(entry)
    const context = new ReadContext(this.scope)
    const into = borrow(CHECKED_BYTES)
    const read = async (): Promise<Uint8Array | undefined> => {
      if (source.readStart) return into.subarray(0, (await source.readStart(into, this.scope)).count)
      const size = await source.size(this.scope)
      const bytes = await context.read(source, into.subarray(0, size), 0)
      return isFailure(bytes) ? undefined : bytes
    }
    const bytes = await context.attempt(source, read).finally(() => source.close?.())
    return bytes && !isFailure(bytes) ? bytes : undefined
  }
}
