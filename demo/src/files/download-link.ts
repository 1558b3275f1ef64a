import { element } from '../dom.js'
import type { Folder } from './folder.js'

/** A page is not told when a download ends, or when its "Save as" dialog is answered. */
const DOWNLOAD_TIME_MS = 10 * 60_000

/** A download that has begun keeps its file, even if the panel moves on. */
export function downloadLink(folder: Folder, file: File, text: string, className: string = ''): HTMLAnchorElement {
  const keepFile = (): void => void setTimeout(folder.hold(), DOWNLOAD_TIME_MS)
  const properties = { href: folder.urlOf(file), download: file.name, className }
  return element('a', { ...properties, onclick: keepFile, oncontextmenu: keepFile }, text)
}
