import { find } from '../dom.js'

/** Calls `take` with the files that are dropped on the panel's zone, or chosen through it. */
export function onFiles(panel: HTMLElement, take: (files: File[]) => void): void {
  const zone = find('.drop', panel)
  const input = find<HTMLInputElement>('input', zone)
  const offer = (files: FileList | null | undefined): void => {
    if (files?.length) take([...files])
  }
  input.onchange = () => {
    offer(input.files)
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
    offer(event.dataTransfer?.files)
  }
}
