import { element, find } from './dom.js'
import type { Jobs, Reply } from './worker.js'

/** A part of the page that runs one job at a time in a worker, and shows its progress and its outcome. */
export class Panel {
  private readonly progress: HTMLElement
  private readonly status: HTMLElement
  private readonly result: HTMLElement
  private worker: Worker | undefined
  private urls: string[] = []

  /** `reword` puts the library's error messages into the words of this part of the page. */
  constructor(
    root: HTMLElement,
    private readonly reword: (message: string) => string = (message) => message,
  ) {
    this.progress = find('.progress', root)
    this.status = find('[role=status]', root)
    this.result = find('.result', root)
    find('button', this.progress).onclick = () => this.reset('Cancelled.')
  }

  /** Ends any job, and drops what the last one showed. */
  reset(status: string = ''): void {
    this.stop()
    for (const url of this.urls.splice(0)) URL.revokeObjectURL(url)
    this.show(status)
  }

  run<Name extends keyof Jobs>(
    name: Name,
    input: Parameters<Jobs[Name]>[0],
    status: string,
    onResult: (result: Awaited<ReturnType<Jobs[Name]>>) => void,
  ): void {
    this.reset(status)
    const bar = find<HTMLProgressElement>('progress', this.progress)
    bar.value = 0
    this.progress.hidden = false
    this.worker = new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' })
    this.worker.onerror = () => this.fail('the worker could not run')
    this.worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if ('share' in data) bar.value = data.share
      else if ('error' in data) this.fail(this.reword(data.error))
      else {
        this.stop()
        onResult(data.result as Awaited<ReturnType<Jobs[Name]>>)
      }
    }
    this.worker.postMessage({ name, input })
  }

  show(status: string, ...result: Node[]): void {
    this.status.textContent = status
    this.status.className = ''
    this.result.replaceChildren(...result)
  }

  /** The link works until the next reset. */
  downloadLink(file: File, text: string, className: string = ''): HTMLAnchorElement {
    const href = URL.createObjectURL(file)
    this.urls.push(href)
    return element('a', { href, download: file.name, className }, text)
  }

  private fail(message: string): void {
    this.reset(`${message[0].toUpperCase()}${message.slice(1)}.`)
    this.status.className = 'error'
  }

  private stop(): void {
    this.worker?.terminate()
    this.progress.hidden = true
  }
}
