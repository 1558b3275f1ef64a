// What the files of a set are called. A shard is `<stem>.<index>.shard`, where the stem is mostly the name of the
// original. A replacement adds hidden files: a marker says that the new set may not be complete, and while it is there,
// the old shards that were set aside still count. See docs/shard-format.md.
import utf8 from '@protobufjs/utf8'
import { type Layout, shortId } from './layout.js'
import { toUtf8 } from './utf8.js'
import { xxh64 } from './xxh64.js'

export const MAX_FILE_NAME_BYTES = 255
/** Some file systems allow less, so adding an id makes no name longer than this or than its peers. */
const SAFE_FILE_NAME_BYTES = 128
/** Every stem that was cut keeps at least this many bytes of the name. */
const KEPT_BYTES = 100
const SHARD_ENDING = /\.\d+\.shard$/
const HIDDEN_NAME = /^\.arraycodes-([0-9a-f]{16})-([0-9a-f]{32})(?:\.new|-\d+\.(old))$/
const LOCK_NAME = /^\.(.+)\.ac-lock$/s
const ID_ENDING = /\.([0-9a-f]{8})(?:-\d+)?$/
const HASH_ENDING = /~[0-9a-f]{16}$/
/** A byte of a name that is not UTF-8. */
const ESCAPED_BYTE = /[\udc80-\udcff]/gu

export const fits = (text: string, bytes: number): boolean =>
  3 * text.length <= bytes || utf8.length(text.replace(ESCAPED_BYTE, '?')) <= bytes

function cutToFit(text: string, bytes: number): string {
  const characters = [...text].slice(0, bytes)
  while (!fits(characters.join(''), bytes)) characters.pop()
  return characters.join('')
}

export const hashOf = (text: string): string => xxh64(toUtf8(text)).toString(16).padStart(16, '0')

export const shardFileName = (stem: string, index: number, count: number): string =>
  `${stem}.${String(index).padStart(count > 100 ? 3 : 2, '0')}.shard`

/** For a shard whose usual name is taken. `attempt` counts from 1. */
export function fileNameWithId(stem: string, index: number, { id, n }: Layout, attempt: number): string {
  const usual = utf8.length(shardFileName(stem, index, n).replace(ESCAPED_BYTE, '?'))
  const ending = shardFileName(`.${shortId(id)}${attempt > 1 ? `-${attempt}` : ''}`, index, n)
  return cutToFit(stem, Math.max(SAFE_FILE_NAME_BYTES, Math.min(MAX_FILE_NAME_BYTES, usual)) - ending.length) + ending
}

/** The stem for a new set of `count` shards. A name that leaves no room for the ending is cut, and gets its hash. */
export function stemFor(name: string, count: number = 256): string {
  if (fits(shardFileName(name, 0, count), MAX_FILE_NAME_BYTES)) return name
  // As JSON, in which the bytes that are not UTF-8 still differ.
  return `${cutToFit(name, 2 * KEPT_BYTES)}~${hashOf(JSON.stringify(name))}`
}

/** The stems that sets of this name may have, whatever their codes. */
export const stemsOf = (name: string): string[] => (stemFor(name) === name ? [name] : [name, stemFor(name)])

/** How the names of all shard files of an original start. */
export const commonStartOf = (name: string): string =>
  fits(name, KEPT_BYTES) ? `${name}.` : cutToFit(name, KEPT_BYTES - 4)

/** Whether it takes a label to tell which name a stem stands for. */
export const isAmbiguous = (stem: string): boolean => ID_ENDING.test(stem) || HASH_ENDING.test(stem)

/** The hidden files of an original go by the hashes of its stems, which may be too long themselves. */
export const tagsOf = (name: string): string[] => stemsOf(name).map(hashOf)

export const hiddenStart = (stem: string): string => `.arraycodes-${hashOf(stem)}-`

export const markerName = (stem: string, id: string): string => `${hiddenStart(stem)}${id}.new`

export const setAsideName = (stem: string, id: string, number: number): string =>
  `${hiddenStart(stem)}${id}-${number}.old`

/** It holds the name itself, so that a disk which takes two names for one also has one lock for them. */
export const lockName = (name: string): string => `.${stemFor(name)}.ac-lock`

/** Equal for names that some place may take for one. Only the place itself can say whether it does. */
export const folded = (path: string): string =>
  path
    .normalize('NFD')
    .toLowerCase()
    .toUpperCase()
    .replace(/\p{Cf}/gu, '')
    .replaceAll('\\', '/')
    .replace(/[. ]+(?=\/|$)/g, '')

/** The `<stem>` of `<stem>.<index>.shard`. */
export function stemOf(fileName: string): string | undefined {
  const end = fileName.search(SHARD_ENDING)
  return end > 0 ? fileName.slice(0, end) : undefined
}

/** A file, and what its name says that it is. */
export class NamedFile {
  readonly kind: 'shard' | 'lock' | 'marker' | 'set aside' | 'other'
  /** Of a shard, or of those that a lock guards. */
  readonly stem?: string
  readonly index?: number
  /** Only hidden files have it. */
  readonly tag?: string
  /** Of the set that a marker is for, or that a shard was set aside for. */
  readonly newId?: string

  constructor(readonly fileName: string) {
    const shard = stemOf(fileName)
    const lock = shard ? null : LOCK_NAME.exec(fileName)
    const hidden = shard ? null : HIDDEN_NAME.exec(fileName)
    this.kind = shard ? 'shard' : lock ? 'lock' : !hidden ? 'other' : hidden[3] ? 'set aside' : 'marker'
    this.stem = shard ?? lock?.[1]
    this.index = shard ? Number.parseInt(fileName.slice(shard.length + 1), 10) : undefined
    this.tag = lock ? hashOf(lock[1]) : hidden?.[1]
    this.newId = hidden?.[2]
  }

  /** Whether it has bytes that are worth reading. The name of a marker or a lock says all. */
  get hasContent(): boolean {
    return this.kind !== 'marker' && this.kind !== 'lock'
  }

  /** The name of the original that it stands for, if it is of this set. The label counts as far as it bears that out. */
  originalIn({ id, name: claimed }: Layout): string | undefined {
    const name = claimed && !/[/\0]/.test(claimed) ? claimed : undefined
    const { stem, tag } = this
    if (tag !== undefined) return name && tagsOf(name).includes(tag) ? name : undefined
    if (stem === undefined) return undefined
    const ending = ID_ENDING.exec(stem)
    const start = ending && id.startsWith(ending[1]) ? stem.slice(0, ending.index) || stem : stem
    const wasCut = start !== stem && !fits(start, KEPT_BYTES)
    return name && stemsOf(name).some((usual) => (wasCut ? usual.startsWith(start) : usual === start)) ? name : start
  }
}
