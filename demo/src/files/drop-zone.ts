import { find } from '../dom.js'
import { nameList } from '../text.js'

/** `refusal` says what was dropped and cannot be used, if anything. */
type Take = (files: File[], refusal: string) => void

function takeDrop({ items }: DataTransfer, take: Take): void {
  const files: File[] = []
  const folders: string[] = []
  for (const item of items) {
    // A folder comes as a `File` too, one that cannot be read.
    const entry = item.webkitGetAsEntry()
    const file = item.getAsFile()
    if (entry?.isDirectory) folders.push(entry.name)
    else if (file) files.push(file)
  }
  if (folders.length === 0) take(files, files.length === 0 ? 'What was dropped is not a file.' : '')
  else if (folders.length === 1) take(files, `${folders[0]} is a folder. Open it, and drop what is inside.`)
  else take(files, `${nameList(folders)} are folders. Open them, and drop what is inside.`)
}

/** Calls `take` with the files that are dropped on the panel's zone, or chosen through it. */
export function onFiles(panel: HTMLElement, take: Take): void {
  const zone = find('.drop', panel)
  const input = find<HTMLInputElement>('input', zone)
  input.onchange = () => {
    if (input.files?.length) take([...input.files], '')
    // Otherwise choosing the same file again would go unnoticed.
    input.value = ''
  }
  zone.ondragover = (event) => {
    event.preventDefault()
    zone.classList.add('over')
  }
  zone.ondragleave = () => zone.classList.remove('over')
  zone.ondrop = (event) => {
    event.preventDefault()
    zone.classList.remove('over')
    if (event.dataTransfer) takeDrop(event.dataTransfer, take)
  }
}

/** The browser would open a file that misses the zones, in place of the page. */
export function refuseStrayDrops(): void {
  window.ondragover = window.ondrop = (event) => {
    if (event.defaultPrevented || !event.dataTransfer?.types.includes('Files')) return
    event.preventDefault()
    event.dataTransfer.dropEffect = 'none'
  }
}
