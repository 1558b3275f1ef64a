import { element, find, sizeText } from '../dom.js'
import { Panel } from '../panel.js'
import { onFiles } from './drop-zone.js'
import { folderSupply } from './folders.js'

/** Returns a function that puts its shards in place of those on the panel, and restores from them. */
export function setUpRestoring(): (shards: File[]) => void {
  const root = find('#restore')
  const panel = new Panel(root)
  const nextFolder = folderSupply()
  const clear = find('#restore-clear')
  let listed: File[] = []

  function removeAllBut(kept: File[]): void {
    restoreFrom(kept)
    // The button that had the focus is gone.
    find('input', root).focus()
  }

  function row(shard: File): HTMLElement {
    const onclick = (): void => removeAllBut(listed.filter((other) => other !== shard))
    const remove = element('button', { onclick, ariaLabel: `Remove ${shard.name}` }, 'Remove')
    return element('li', {}, element('span', {}, shard.name), remove)
  }

  function restoreFrom(shards: File[]): void {
    listed = shards
    find('#restore-list').replaceChildren(...shards.map(row))
    clear.hidden = shards.length === 0
    const folder = nextFolder()
    if (shards.length === 0) panel.reset()
    else {
      panel.run('restore', { shards, folder }, 'Restoring…', ({ file, missing, skipped }) => {
        const without = missing.length ? ` without shard${missing.length > 1 ? 's' : ''} ${missing.join(', ')}` : ''
        const ignored = skipped.length ? ` Not used: ${skipped.join(', ')}.` : ''
        panel.show(
          `Restored ${sizeText(file.size)}${without}, and checked every byte.${ignored}`,
          panel.downloadLink(file, `Download ${file.name}`, 'button primary'),
        )
      })
    }
  }

  clear.onclick = () => removeAllBut([])
  onFiles(root, (files) =>
    restoreFrom([...listed.filter((old) => files.every(({ name }) => name !== old.name)), ...files]),
  )
  return restoreFrom
}
