// Keeps a shard until it can be sent as one Blob, as browsers demand. It lies on disk where the host allows that:
// Blobs made from bytes stay in memory up to some GB, and making many of them freezes the page.
import { messageOf } from '../../../basics/messages.js'
import type { Bytes } from '../../../core/internal.js'
import { concat } from '../../runtime/parts.js'
import { fault } from '../failure.js'
import { clearAbandoned, hasPrivateFolders, makePrivateFolder, type PrivateFolder } from './private-folder.js'

/** Each write is a message to another process, so small ones are gathered. A shard below this never meets the disk. */
const BATCH_BYTES = 2 ** 19
/** Where there is no disk, a shard up to this size stays an array, which any `fetch` can send. */
const ARRAY_BYTES = 2 ** 23
const SMALLEST_FILE = 2 ** 23
const LARGEST_FILE = 2 ** 26

interface OpenFile {
  readonly handle: FileSystemFileHandle
  readonly stream: FileSystemWritableFileStream
  readonly capacity: number
  length: number
}

/**
 * A file's stream loses all of its bytes when one write fails. So the shard goes into several files that each claim
 * their room first, and when the quota refuses one, the rest can still go into Blobs.
 */
export class Staging {
  private readonly parts: Blob[] = []
  private readonly batch: Bytes[] = []
  private batchLength = 0
  private stored = 0
  private usesDisk = hasPrivateFolders()
  private readonly cleared = this.usesDisk && clearAbandoned()
  private folder: PrivateFolder | undefined
  private file: OpenFile | undefined
  /** The latest work on the disk. */
  private work: Promise<unknown> = Promise.resolve()

  constructor(private readonly size: number = Number.POSITIVE_INFINITY) {}

  /** Keeps the array itself. */
  async append(bytes: Bytes): Promise<void> {
    this.batch.push(bytes)
    this.batchLength += bytes.length
    const limit = this.usesDisk || this.stored > 0 ? BATCH_BYTES : ARRAY_BYTES
    if (this.batchLength > limit) await this.onDisk(() => this.storeBatch())
  }

  /** A Blob can be read until `remove`. A small shard comes as bytes, which are sent faster. */
  async finish(): Promise<Blob | Bytes> {
    if (this.stored === 0) return this.batch.length === 1 ? this.batch[0] : concat(this.batch)
    await this.onDisk(() => this.closeFile())
    return new Blob([...this.parts, ...this.batch])
  }

  /** Nothing may be appended after this. It never fails. */
  async remove(): Promise<void> {
    await this.onDisk(async () => {
      const { file, folder } = this
      this.file = this.folder = undefined
      this.parts.length = this.batch.length = 0
      await file?.stream.abort().catch(() => {})
      await folder?.remove()
    })
  }

  private async onDisk(work: () => Promise<void>): Promise<void> {
    const working = this.work.then(work)
    this.work = working.catch(() => {})
    await working.catch((cause) => {
      throw fault(`the browser could not keep the shard for sending: ${messageOf(cause)}`, {}, cause)
    })
  }

  private async storeBatch(): Promise<void> {
    const batch = this.batch.splice(0)
    const bytes = batch.length === 1 ? batch[0] : concat(batch)
    this.batchLength = 0
    if (this.file && this.file.length + bytes.length > this.file.capacity) await this.closeFile()
    if (this.usesDisk) this.file ??= await this.openFile(bytes.length).catch(() => undefined)
    this.usesDisk = this.file !== undefined
    this.stored += bytes.length
    if (!this.file) return void this.parts.push(new Blob([bytes]))
    this.file.length += bytes.length
    await this.file.stream.write(bytes)
  }

  private async openFile(least: number): Promise<OpenFile> {
    await this.cleared
    this.folder ??= await makePrivateFolder()
    const handle = await this.folder.handle.getFileHandle(String(this.parts.length), { create: true })
    const stream = await handle.createWritable()
    const wanted = Math.min(Math.max(SMALLEST_FILE, this.stored), LARGEST_FILE, this.size - this.stored)
    const capacity = Math.max(least, wanted)
    await stream.truncate(capacity)
    return { handle, stream, capacity, length: 0 }
  }

  private async closeFile(): Promise<void> {
    if (!this.file) return
    const { handle, stream, length } = this.file
    await stream.truncate(length)
    await stream.close()
    this.file = undefined
    this.parts.push(await handle.getFile())
  }
}
