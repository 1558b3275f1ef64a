// What the command advises after an error. No advice may destroy the only good copy of a file.
import { codeOf, printable } from '../basics/messages.js'
import { detailsOf, isS3, parseS3, shortId } from '../storage/node/command.js'
import type { Warning } from '../storage/stream/index.js'

const HINTS: Record<string, string | undefined> = {
  ERR_EXISTS: 'Use --force to replace it.',
  ERR_MANY_SETS: 'Use --set ID to choose one, or --all for all of them.',
}

const TOPIC_HINTS: typeof HINTS = {
  'no shards': 'For sets in folders below these, use --all.',
  'no output': 'Use -o to name a directory.',
  'name clash': 'Rename one of the two, or use a place that tells them apart.',
  'silent change': 'Only if such a change was meant, use --checksum --force: that destroys the earlier bytes.',
  'empty stream': 'To store nothing on purpose, encode an empty file.',
  stored: 'Before you replace it with --force, let --checksum tell whether the file is damaged.',
  outvoted: 'Look at both with decode --set ID. If the newer is right, repair --force destroys the older.',
}
const HINTS_FOR_MANY: typeof HINTS = {
  ...HINTS,
  ERR_MANY_SETS: 'Choose with --set ID in its folders, without --all; or run encode --force to keep the present files.',
}

/** Each byte that a terminal would not show is an escape, so that the word can be copied. dash has no `$'...'`. */
function escapedWord(text: string): string {
  const bytesOf = (character: string): number[] =>
    /[\udc80-\udcff]/u.test(character) ? [character.charCodeAt(0) & 0xff] : [...Buffer.from(character)]
  const escaped = (character: string): string =>
    printable(character) === character && !"'\\%!".includes(character)
      ? character
      : bytesOf(character)
          .map((byte) => `\\${byte.toString(8).padStart(3, '0')}`)
          .join('')
  return `"$(printf '${[...text].map(escaped).join('')}')"`
}

/** Gives `undefined` if no word for the system's shells is sure to stand for the text. */
function shellWord(word: string): string | undefined {
  const text = word.startsWith('-') ? `./${word}` : word
  if (/^[\w@+=:,./-]+$/.test(text)) return text
  const isPrintable = printable(text) === text
  if (process.platform === 'win32') return isPrintable && !/[%!$`"]|\\$/.test(text) ? `"${text}"` : undefined
  if (isPrintable) return `'${text.replaceAll("'", `'\\''`)}'`
  // The shell would drop a line feed at the end.
  return text.endsWith('\n') ? undefined : escapedWord(text)
}

/** The name of a folder in a bucket leaves out the settings of the place that the user gave. */
function withSettings(folder: string, places: readonly string[]): string[] {
  if (!isS3(folder)) return [folder]
  return places.filter(isS3).flatMap((place) => {
    const { bucket, path } = parseS3(place)
    return `${folder}/`.startsWith(`s3://${bucket}/${path && `${path}/`}`) ? folder + place.replace(/^[^?]*/, '') : []
  })
}

/** The command that restores a file which may be damaged. It goes before any other advice. */
export function restoreHint(error: unknown, places: readonly string[]): string[] {
  const { topic, folders = [], id = '', file = '' } = detailsOf(error)
  if (topic !== 'silent change') return []
  const [output, ...sources] = [file, ...new Set(folders.flatMap((folder) => withSettings(folder, places)))].map(
    shellWord,
  )
  const heading = 'Unless you changed it yourself, restore it from its shards'
  if ([output, ...sources].includes(undefined))
    return [`${heading}, with decode --set ${shortId(id)} --preserve --force.`]
  return [`${heading}:`, `  arraycodes decode ${sources.join(' ')} --set ${shortId(id)} --preserve -o ${output} -f`]
}

export function hintFor(error: unknown, isOfMany: boolean): string | undefined {
  const { topic, id } = detailsOf(error)
  if (topic === 'no shards' && isOfMany) return undefined
  const older = id && `Use --set ${shortId(id)} to get the older version.`
  return TOPIC_HINTS[topic ?? ''] ?? older ?? (isOfMany ? HINTS_FOR_MANY : HINTS)[String(codeOf(error))]
}

/** A warning, with its advice in the command's terms. */
export function wordingOf(warning: Warning): string {
  const { advice, id } = detailsOf(warning)
  if (id) return `${warning.message}, which --set ${shortId(id)} gets`
  if (!advice) return warning.message + (warning.code === 'OTHER_CODE' ? '; --force encodes it anew' : '')
  const { dataShards, parityShards, ...rest } = advice.code
  const flags = Object.entries(rest).flatMap(([name, value]) => (value ? ` --${name} ${value}` : []))
  return `${advice.finding}; -k ${dataShards} -r ${parityShards}${flags.join('')} ${advice.promise}`
}
