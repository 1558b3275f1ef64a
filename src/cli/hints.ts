// What the command advises after an error. No advice may destroy the only good copy of a file.
import { codeOf } from '../basics/messages.js'
import { remedyOf, shortId } from '../storage/sets/reports.js'
import { isS3, parseS3 } from '../storage/stores/s3/address.js'

const HINTS: Record<string, string | undefined> = {
  ERR_EXISTS: 'Use --force to replace it.',
  ERR_MANY_SETS: 'Use --set ID to choose one, or --all for all of them.',
}

const HINTS_FOR_MANY: typeof HINTS = {
  ...HINTS,
  ERR_MANY_SETS: 'Choose with --set ID in its folders, without --all; or run encode --force to keep the present files.',
}

function shellWord(word: string): string {
  const text = word.startsWith('-') ? `./${word}` : word
  if (/^[\w@%+=:,./-]+$/.test(text)) return text
  return process.platform === 'win32' ? `"${text}"` : `'${text.replaceAll("'", `'\\''`)}'`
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
  const remedy = remedyOf(error)
  if (remedy?.kind !== 'restore') return []
  const sources = new Set(remedy.folders.flatMap((folder) => withSettings(folder, places)))
  const words = [...sources].map(shellWord).join(' ')
  const command = `arraycodes decode ${words} --set ${shortId(remedy.id)} --preserve -o ${shellWord(remedy.file)} -f`
  return ['Unless you changed it yourself, restore it from its shards:', `  ${command}`]
}

export function hintFor(error: unknown, isOfMany: boolean): string | undefined {
  const kind = remedyOf(error)?.kind
  if (kind === 'rename') return 'Rename one of the two, or use a place that tells them apart.'
  if (kind === 'restore')
    return 'Only if such a change was meant, use --checksum --force: that destroys the earlier bytes.'
  return (isOfMany ? HINTS_FOR_MANY : HINTS)[String(codeOf(error))]
}
