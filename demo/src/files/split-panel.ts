import type { CodecOptions, Family } from 'arraycodes'
import { element, find, sizeText } from '../dom.js'
import { FAMILIES, FAMILY_NAMES } from '../families.js'
import { Panel } from '../panel.js'
import { onFiles } from './drop-zone.js'
import { folderSupply } from './folders.js'

/** Chromium drops downloads that start closer together than this. */
const DOWNLOAD_GAP_MS = 150

/** The first to go is a data shard, so that there is something to rebuild. */
function keepAtRandom(shards: readonly File[], count: number): File[] {
  const kept = shards.toSpliced(Math.floor(Math.random() * count), 1)
  while (kept.length > count) kept.splice(Math.floor(Math.random() * kept.length), 1)
  return kept
}

function downloadAll(links: readonly HTMLAnchorElement[]): void {
  for (const [i, link] of links.entries()) setTimeout(() => link.click(), i * DOWNLOAD_GAP_MS)
}

/** The library's messages name options and families as code does. The page has labels for both. */
function withLabels(message: string): string {
  return message
    .replaceAll('dataShards', 'data shards')
    .replaceAll('parityShards', 'parity shards')
    .replace(/[a-z]+(-[a-z]+)*/g, (word) => (Object.hasOwn(FAMILIES, word) ? FAMILIES[word as Family].title : word))
}

export function setUpSplitting(restoreFrom: (shards: File[]) => void): void {
  const root = find('#split')
  const panel = new Panel(root, withLabels)
  const nextFolder = folderSupply()
  const family = find<HTMLSelectElement>('#split-family')
  const dataShards = find<HTMLInputElement>('#split-k')
  const parityShards = find<HTMLInputElement>('#split-r')
  let chosen: File | undefined

  function showShards(file: File, code: CodecOptions, shards: File[]): void {
    const links = shards.map((shard) => panel.downloadLink(shard, shard.name))
    const row = (link: HTMLAnchorElement, i: number): HTMLElement => {
      const kind = i < code.dataShards ? 'data' : 'parity'
      return element('li', {}, link, element('span', { className: 'hint' }, `${kind}, ${sizeText(shards[i].size)}`))
    }
    const tryLosing = (): void => restoreFrom(keepAtRandom(shards, code.dataShards))
    panel.show(
      `Any ${code.dataShards} of these ${shards.length} shards bring back ${file.name} (${sizeText(file.size)}).`,
      element('ul', { className: 'files' }, ...links.map(row)),
      element(
        'div',
        { className: 'actions' },
        element('button', { className: 'primary', onclick: () => downloadAll(links) }, 'Download all'),
        element('button', { onclick: tryLosing }, `Lose ${code.parityShards} and restore`),
      ),
    )
  }

  function encode(file: File | undefined = chosen): void {
    if (!file) return
    chosen = file
    const code: CodecOptions = {
      family: family.value as Family,
      dataShards: Number(dataShards.value),
      parityShards: Number(parityShards.value),
    }
    const input = { file, code, folder: nextFolder() }
    panel.run('split', input, `Encoding ${file.name}…`, (shards) => showShards(file, code, shards))
  }

  family.append(...FAMILY_NAMES.map((name) => new Option(FAMILIES[name].title, name)))
  family.onchange = () => {
    parityShards.value = String(FAMILIES[family.value as Family].small.parityShards)
    encode()
  }
  dataShards.onchange = parityShards.onchange = () => encode()
  onFiles(root, ([file]) => encode(file))
}
