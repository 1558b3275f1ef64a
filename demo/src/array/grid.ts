import { element, find, upTo } from '../dom.js'
import type { ArrayModel } from './model.js'

const ARROWS: Record<string, [down: number, right: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
}

const hex = (byte: number): string => byte.toString(16).padStart(2, '0')
const letter = (byte: number): string => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : hex(byte))

/** The array as a table of buttons. Tab stops at each heading and at one symbol; the arrow keys reach the rest. */
export class Grid {
  private readonly headings: HTMLButtonElement[]
  private readonly cells: HTMLButtonElement[]

  constructor(
    private readonly model: ArrayModel,
    toggleShard: (shard: number) => void,
  ) {
    const { n, k, rows } = model
    this.headings = upTo(n).map((shard) => {
      const name = model.shardName(shard)
      return element('button', { onclick: () => toggleShard(shard), ariaLabel: `Lose ${name}` }, name)
    })
    this.cells = upTo(n * rows).map((cell) => this.createCell(cell, cell === k * rows))
    const lines = [this.headings, ...upTo(rows).map((row) => upTo(n).map((shard) => this.cells[shard * rows + row]))]

    const table = find('#array-grid')
    table.replaceChildren(
      ...lines.map((line, y) => element('tr', {}, ...line.map((button) => element(y ? 'td' : 'th', {}, button)))),
    )
    table.onkeydown = (event) => {
      if (!(event.key in ARROWS)) return
      event.preventDefault()
      const [down, right] = ARROWS[event.key]
      const at = lines.flat().indexOf(event.target as HTMLButtonElement)
      lines[Math.floor(at / n) + down]?.[(at % n) + right]?.focus()
    }
    this.showLinks(k * rows + rows + 1)
  }

  showShards(shards: readonly (Uint8Array | null)[], lost: readonly number[]): void {
    const { model } = this
    for (const [shard, heading] of this.headings.entries()) heading.ariaPressed = String(lost.includes(shard))
    for (const [cell, button] of this.cells.entries()) {
      const shard = model.shardOf(cell)
      const byte = shards[shard]?.[cell % model.rows]
      button.textContent = byte === undefined ? '?' : shard < model.k ? letter(byte) : hex(byte)
      button.ariaLabel = `${this.cellName(cell)}: ${button.textContent}`
      button.classList.toggle('gone', byte === undefined)
      button.classList.toggle('rebuilt', byte !== undefined && lost.includes(shard))
    }
  }

  private createCell(cell: number, isTabStop: boolean): HTMLButtonElement {
    const button = element('button', {
      className: this.model.shardOf(cell) < this.model.k ? 'data' : 'parity',
      tabIndex: isTabStop ? 0 : -1,
      onpointerenter: () => this.showLinks(cell),
      onfocus: () => {
        for (const other of this.cells) other.tabIndex = other === button ? 0 : -1
        this.showLinks(cell)
      },
    })
    return button
  }

  private cellName(cell: number): string {
    return `${this.model.shardName(this.model.shardOf(cell))}[${cell % this.model.rows}]`
  }

  private showLinks(chosen: number): void {
    const links = this.model.links[chosen]
    for (const [cell, button] of this.cells.entries()) {
      button.classList.toggle('chosen', cell === chosen)
      button.classList.toggle('linked', links.includes(cell))
    }
    const names = links.map((cell) => this.cellName(cell))
    const isParity = this.model.shardOf(chosen) >= this.model.k
    const relation = isParity ? `= ${names.join(' ⊕ ')}` : `feeds ${names.join(', ')}`
    find('#array-links').textContent = `${this.cellName(chosen)} ${relation}`
  }
}
