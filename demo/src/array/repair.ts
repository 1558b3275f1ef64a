// What a repair reads, in words and in pictures.
import { element } from '../dom.js'
import { upTo } from '../lists.js'
import { counted } from '../text.js'
import type { ArrayModel } from './model.js'

function readsFigure(model: ArrayModel, title: string, reads: readonly number[], lost: readonly number[]): HTMLElement {
  const kindOf = (cell: number): string => {
    if (lost.includes(model.shardOf(cell))) return 'rebuilt'
    return reads.includes(cell) ? 'read' : 'unread'
  }
  const cells = upTo(model.n * model.rows).map((cell) => element('span', { className: kindOf(cell) }))
  const picture = element('div', { className: 'miniature', ariaHidden: 'true' }, ...cells)
  picture.style.setProperty('--rows', String(model.rows))
  const caption = element('figcaption', {}, title, element('strong', {}, counted(reads.length, 'symbol')))
  return element('figure', {}, caption, picture)
}

export function repairFigures(model: ArrayModel, lost: readonly number[]): HTMLElement[] {
  if (lost.length === 0 || !model.canRebuild(lost)) return []
  return [
    readsFigure(model, model.title, model.repairReads(lost), lost),
    readsFigure(model, 'Reed-Solomon', model.wholeShardReads(lost), lost),
  ]
}

/** The share of Reed-Solomon's reads that the repair of one shard does without. */
const savingOn = (model: ArrayModel, shard: number): number =>
  1 - model.repairReads([shard]).length / model.wholeShardReads([shard]).length

export function repairText(model: ArrayModel, lost: readonly number[]): string {
  if (lost.length === 0) return 'Nothing is lost. Click the heading of a shard.'
  const { k, n } = model
  const names = lost.map((shard) => model.shardName(shard)).join(', ')
  if (!model.canRebuild(lost)) return `${names} are lost, but this code can rebuild only ${counted(n - k, 'shard')}.`
  if (lost.length > 1) {
    const cheaper = lost.find((shard) => savingOn(model, shard) > 0)
    const hint = cheaper === undefined ? '' : ` ${model.shardName(cheaper)} alone would take fewer symbols.`
    return `${names} are rebuilt from ${counted(k, 'whole shard')}.${hint}`
  }
  const saving = savingOn(model, lost[0])
  const comparison = saving > 0 ? `${Math.round(100 * saving)}% fewer than` : 'as many as'
  return `${names} is rebuilt from the symbols that are filled in below: ${comparison} Reed-Solomon would read.`
}
