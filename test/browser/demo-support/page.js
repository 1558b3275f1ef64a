import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'

const PATIENCE = { timeout: 60_000, interval: 25 }
const UNFINISHED = /\.(part|crdownload)$|^\.org\.chromium/

export const eventually = (read) => expect.poll(read, PATIENCE)

/** What a user does to the demo, and sees of it. Files are given as `[name, bytes]`. */
export class DemoPage {
  constructor(parts) {
    Object.assign(this, parts)
  }

  /** As drawn: with line breaks only where they show, and without what is hidden. */
  texts(selector) {
    return this.page.$$eval(selector, (nodes) =>
      // biome-ignore lint/performance/useDomNodeTextContent: the layout is what is tested
      nodes.filter((node) => node.checkVisibility()).map((node) => node.innerText.replaceAll('\u00a0', ' ')),
    )
  }

  async text(selector) {
    return (await this.texts(selector)).join('\n')
  }

  sees(selector) {
    return eventually(() => this.text(selector))
  }

  status(panel) {
    return this.sees(`${panel} [role=status]`)
  }

  values(selector) {
    return this.page.$$eval(selector, (fields) => fields.map((field) => field.value))
  }

  /** Leaves the focus in the field, so there is no `change` event yet. */
  async type(selector, text) {
    await this.page.$eval(selector, (field) => {
      field.focus()
      field.select()
    })
    await (text === '' ? this.page.keyboard.press('Backspace') : this.page.keyboard.type(text))
  }

  /** Enters k, r and p as if they were pasted all at once, which is much quicker than keys. */
  enterCode(panel, ...numbers) {
    const fill = (fields, values) => {
      const [k] = fields
      // With no k there is no code, so nothing is made of the numbers in between.
      for (const [field, value] of [
        [k, ''],
        [fields[1], values[1]],
        [fields[2], values[2]],
        [k, values[0]],
      ]) {
        if (field.disabled) continue
        field.value = value
        field.dispatchEvent(new Event('input'))
      }
    }
    return this.page.$$eval(`${panel} [type=number]`, fill, numbers)
  }

  /** The number of shards and of rows that are drawn. */
  async drawnShape() {
    return [(await this.texts('#array-grid th button')).length, (await this.texts('#array-grid tr:has(td)')).length]
  }

  /** Chooses real files, and returns their paths. */
  async choose(panel, ...files) {
    const paths = files.map(([name, bytes]) => {
      const path = join(mkdtempSync(join(this.folder, 'chosen-')), name)
      writeFileSync(path, bytes)
      return path
    })
    await (await this.page.$(`${panel} [type=file]`)).uploadFile(...paths)
    return paths
  }

  /** These files are made in the page, so they may have names that the disk would refuse. */
  drop(panel, ...files) {
    const dropOn = (zone, contents) => {
      const dataTransfer = new DataTransfer()
      for (const [name, bytes] of contents) dataTransfer.items.add(new File([Uint8Array.from(bytes)], name))
      zone.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }))
    }
    const contents = files.map(([name, bytes]) => [name, [...Buffer.from(bytes)]])
    return this.page.$eval(`${panel} .drop`, dropOn, contents)
  }

  async split(name = 'note.txt', bytes = 'short') {
    const [path] = await this.choose('#split', [name, bytes])
    await this.status('#split').toContain(`shards bring back ${name}`)
    return path
  }

  /** Waits until there are exactly `count` downloads, all finished, and gives them in the order of their names. */
  async downloads(count) {
    const names = () => readdirSync(this.downloadPath).sort()
    // Firefox reserves the name with an empty file.
    const isFinished = (name) => !UNFINISHED.test(name) && statSync(join(this.downloadPath, name)).size > 0
    await eventually(() => names().map(isFinished)).toEqual(Array(count).fill(true))
    if (this.begunDownloads) await eventually(() => this.begunDownloads).toHaveLength(count)
    return names().map((name) => [name, readFileSync(join(this.downloadPath, name))])
  }

  forgetDownloads() {
    this.begunDownloads?.splice(0)
    for (const name of readdirSync(this.downloadPath)) rmSync(join(this.downloadPath, name), { force: true })
  }

  /** Downloads the restored file, and gives its name and bytes. */
  async restored() {
    await this.status('#restore').toContain('checked every byte')
    this.forgetDownloads()
    await this.page.click('#restore a')
    return (await this.downloads(1))[0]
  }

  storedFolders() {
    return this.page.evaluate(
      async () => (await Array.fromAsync((await navigator.storage.getDirectory()).keys())).length,
    )
  }

  isInSight(selector) {
    return this.page.$eval(selector, (node) => {
      const { top, bottom, left, right } = node.getBoundingClientRect()
      return top >= 0 && left >= 0 && bottom <= innerHeight && right <= innerWidth
    })
  }

  scrollsSideways() {
    return this.page.$eval('html', (html) => html.scrollWidth > html.clientWidth)
  }

  focused() {
    return this.page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.role)
  }
}
