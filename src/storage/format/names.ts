// What shard files are called: `<stem>.<index>.shard`, where the stem is mostly the name of the original.

import type { SetLayout } from './layout.js'
import { toUtf8, utf8Length } from './utf8.js'
import { xxh64 } from './xxh64.js'

export const MAX_FILE_NAME_BYTES = 255
/** Some file systems allow less, so adding an id makes no name longer than this or than its peers. */
const SAFE_FILE_NAME_BYTES = 128
/** Every stem that was cut keeps at least this many bytes of the name. */
const KEPT_BYTES = 100
const SHARD_ENDING = /\.\d+\.shard$/
const ID_ENDING = /\.([0-9a-f]{8})(?:-\d+)?$/
const HASH_ENDING = /~[0-9a-f]{16}$/
/** A byte of a name that is not UTF-8. */
const ESCAPED_BYTE = /[\udc80-\udcff]/gu

export const byteLength = (text: string): number => utf8Length(text.replace(ESCAPED_BYTE, '?'))

const fits = (text: string, bytes: number): boolean => 3 * text.length <= bytes || byteLength(text) <= bytes

function cutToFit(text: string, bytes: number): string {
  const characters = [...text].slice(0, bytes)
  while (!fits(characters.join(''), bytes)) characters.pop()
  return characters.join('')
}

export const hashOf = (text: string): string => xxh64(toUtf8(text)).toString(16).padStart(16, '0')

export function shardFileName(stem: string, index: number, count: number): string {
  const digits = Math.max(2, String(count - 1).length)
  return `${stem}.${String(index).padStart(digits, '0')}.shard`
}

/** For a shard whose usual name is taken. `attempt` counts from 1. */
export function fileNameWithId(stem: string, index: number, count: number, id: string, attempt: number): string {
  const usual = byteLength(shardFileName(stem, index, count))
  const ending = shardFileName(`.${id.slice(0, 8)}${attempt > 1 ? `-${attempt}` : ''}`, index, count)
  return cutToFit(stem, Math.max(SAFE_FILE_NAME_BYTES, Math.min(MAX_FILE_NAME_BYTES, usual)) - ending.length) + ending
}

/** The `<stem>` of `<stem>.<index>.shard`. */
export function stemOf(fileName: string): string | undefined {
  const end = fileName.search(SHARD_ENDING)
  return end > 0 ? fileName.slice(0, end) : undefined
}

/** The name is hashed as JSON, in which the bytes that are not UTF-8 still differ. */
const shortStem = (name: string): string => `${cutToFit(name, 2 * KEPT_BYTES)}~${hashOf(JSON.stringify(name))}`

/** The stem for a new set of `count` shards. A name that leaves no room for the ending is cut, and gets its hash. */
export const stemFor = (name: string, count: number): string =>
  fits(shardFileName(name, 0, count), MAX_FILE_NAME_BYTES) ? name : shortStem(name)

/** The stems that sets of this name may have, whatever their codes. */
export const stemsOf = (name: string): string[] => [...new Set([name, stemFor(name, 256)])]

/** How the names of all shard files of an original start. */
export const commonStartOf = (name: string): string =>
  fits(name, KEPT_BYTES) ? `${name}.` : cutToFit(name, KEPT_BYTES - 4)

/** Whether it takes a label to tell which name a stem stands for. */
export const isAmbiguous = (stem: string): boolean => ID_ENDING.test(stem) || HASH_ENDING.test(stem)

/** The name in a label, if a file can have it. It is believed only as far as the name of a shard file bears it out. */
export const plainNameIn = ({ name }: SetLayout): string | undefined => (name && !/[/\0]/.test(name) ? name : undefined)

/** The name of the original that the shard files with this stem stand for, if they are of this set. */
export function nameBehind(stem: string, layout: SetLayout): string {
  const ending = ID_ENDING.exec(stem)
  const start = ending && layout.id.startsWith(ending[1]) ? stem.slice(0, ending.index) || stem : stem
  const name = plainNameIn(layout) ?? start
  const wasCut = start !== stem && !fits(start, KEPT_BYTES)
  return stemsOf(name).some((usual) => (wasCut ? usual.startsWith(start) : usual === start)) ? name : start
}

/** The `<index>` of `<stem>.<index>.shard`. */
export const indexIn = (fileName: string = ''): number => Number(SHARD_ENDING.exec(fileName)?.[0].split('.')[1])
