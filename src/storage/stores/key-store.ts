// Makes a `Store` of any `ShardStore`, be it S3 or a user's. It alone adds the time-outs, the retries and the checks.
import { codeOf } from '../../basics/messages.js'
import { concat, totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { timeoutsFor, type Watchdog, watched } from '../runtime/watchdog.js'
import { Backlog } from './backlog.js'
import type { ShardStore } from './contract.js'
import { checkSize, readCopy } from './custom.js'
import { alreadyExists, fault, isAbsent, throwForeignError, toIoError } from './failure.js'
import type { Requests, Tries } from './retries.js'
import type { SizedRead } from './source.js'
import {
  type Entries,
  type FileOptions,
  type PendingFile,
  type SetAside,
  Store,
  type Wanted,
  writeWhole,
} from './store.js'
import { isTemporaryName } from './tokens.js'

/** A file up to this size is kept until it is published. A larger one is streamed, and past this cannot be sent again. */
const WHOLE_BYTES = 5 * 2 ** 20
/** A server may be silent for long while it copies or removes. */
const SLOW_TIMEOUTS = 6

/** What our own drivers can say beyond the contract. */
interface Traits {
  /** Differs for drivers that may lead to different servers. */
  readonly server: string
  identity(): Promise<string>
  /** Whether `ifAbsent` is sure to hold when two writes meet. */
  isExclusive(): Promise<boolean>
}

export const driverTraits = /* @__PURE__ */ new WeakMap<ShardStore, Traits>()

export class KeyStore extends Store {
  /** `prefix` is that of the folder's keys. */
  constructor(
    private readonly driver: ShardStore,
    private readonly requests: Requests,
    private readonly prefix: string = '',
    parent?: KeyStore,
  ) {
    const name = `${driver.name}/${prefix}`.slice(0, -1)
    super(name, (driverTraits.get(driver)?.server ?? '') + name, parent)
  }

  async identity(): Promise<string> {
    return `${(await driverTraits.get(this.driver)?.identity()) ?? this.driver.name}/${this.prefix}`
  }

  async weakness(): Promise<'unconditional' | undefined> {
    return (await driverTraits.get(this.driver)?.isExclusive()) === false ? 'unconditional' : undefined
  }

  folder(name: string): Store {
    return new KeyStore(this.driver, this.requests, `${this.prefix}${name}/`, this)
  }

  pathOf(fileName: string): string {
    return `${this.name}/${fileName}`
  }

  async entries(scope: Scope, { starts }: Wanted = { starts: [''] }): Promise<Entries> {
    const { driver, prefix } = this
    const [files, folders] = [new Set<string>(), new Set<string>()]
    async function list(start: string, { scope, feed }: Watchdog): Promise<void> {
      for await (const key of (driver.listFolder ?? driver.list).call(driver, prefix + start, scope.signal)) {
        scope.check()
        feed()
        if (!key.startsWith(prefix + start)) continue
        const [name, ...below] = key.slice(prefix.length).split('/')
        if (below.length > 0) folders.add(name)
        else if (name !== '' && !isTemporaryName(name)) files.add(name)
      }
    }
    await Promise.all(starts.map((start) => this.call(scope, 1, (_, watchdog) => list(start, watchdog))))
    return { files: [...files].sort(), folders: [...folders] }
  }

  has(fileName: string, scope: Scope): Promise<boolean> {
    return this.size(fileName, scope).then(
      () => true,
      (error) => (isAbsent(error) ? false : Promise.reject(toIoError('write', this.pathOf(fileName), error))),
    )
  }

  async start(fileName: string, into: Uint8Array, scope: Scope): Promise<SizedRead> {
    const readStart = into.length > 0 && this.driver.readStart?.bind(this.driver)
    if (!readStart) return { count: 0, size: await this.size(fileName, scope) }
    let size = 0
    const count = await this.callToRead(scope, into, async (lent, signal) => {
      const answer = await readStart(this.prefix + fileName, lent, signal)
      size = checkSize(answer.size)
      return answer.count
    })
    return { count, size }
  }

  read(fileName: string, into: Uint8Array, at: number, scope: Scope): Promise<number> {
    return this.callToRead(scope, into, (lent, signal) => this.driver.read(this.prefix + fileName, lent, at, signal))
  }

  /** The driver's `write` cannot end before its body does, and that ends only when the file is published. */
  async create(fileName: string, options: FileOptions, parent: Scope): Promise<PendingFile> {
    const scope = new Scope()
    const backlog = new Backlog(WHOLE_BYTES, scope)
    const { timeout, retries } = this.requests.limits
    let latestTry: Promise<void> | undefined
    const write = async (size: number | undefined, watchdog: Watchdog): Promise<void> => {
      const given = { ifAbsent: !options.replaces, size, signal: watchdog.scope.signal, expectedSize: options.size }
      latestTry = this.driver.write(this.prefix + fileName, backlog.stream(watchdog), given)
      await latestTry
      if (!backlog.isDelivered) throw new Error('its write() resolved before it had read the whole body')
    }
    const send = (size: number | undefined, timeouts: () => number) => (tries: Tries) =>
      this.requests.run(scope, (watchdog) => write(size, watchdog).catch(throwForeignError), { ...tries, timeouts })
    // A driver that sends a stream in parts has to repeat those by itself.
    const stream = send(options.isExact ? options.size : undefined, () => (retries + 2) * timeoutsFor(backlog.taken))
    const explain = (error: unknown): never => {
      const isTaken = [error, (error as Error).cause].map(codeOf).includes('EEXIST')
      throw isTaken ? alreadyExists(this.pathOf(fileName)) : toIoError('write', this.pathOf(fileName), error)
    }
    return {
      unseenBytes: () => Math.min(backlog.taken, 2 * WHOLE_BYTES),
      write(parts) {
        const isLarge = backlog.length + totalLength(parts) > WHOLE_BYTES
        return backlog.append(concat(parts), isLarge ? stream : undefined).catch(explain)
      },
      finish: async () => parent.check(),
      publish: () => backlog.close(send(backlog.length, () => timeoutsFor(backlog.length))).catch(explain),
      async discard(reason) {
        if (scope.isStopped) return
        scope.stop(reason)
        // The driver gets a while to free the parts that it has stored.
        await watched(new Scope(), { timeout, error: () => reason }, async () => latestTry).catch(() => {})
      },
    }
  }

  async setAside(fileName: string, newName: string, hasKeptName: boolean = false): Promise<SetAside> {
    const copy = (verb: string, from: string, to: string): Promise<void> =>
      this.copy(from, to, new Scope()).catch((error) => Promise.reject(toIoError(verb, this.pathOf(from), error)))
    await copy('write', fileName, newName)
    // If this fails, nobody can tell whether the old name is gone, so the copy stays.
    if (!hasKeptName) await this.remove(fileName)
    return { hasKeptName, restore: () => copy('restore', newName, fileName).then(() => this.remove(newName)) }
  }

  async remove(fileName: string): Promise<void> {
    try {
      await this.call(new Scope(), SLOW_TIMEOUTS, (signal) => this.driver.remove(this.prefix + fileName, signal))
    } catch (error) {
      if (!isAbsent(error)) throw toIoError('remove', this.pathOf(fileName), error)
    }
  }

  private size(fileName: string, scope: Scope): Promise<number> {
    return this.call(scope, 1, async (signal) => checkSize(await this.driver.size(this.prefix + fileName, signal)))
  }

  private async copy(from: string, to: string, scope: Scope): Promise<void> {
    const copy = this.driver.copy?.bind(this.driver)
    const size = await this.size(from, scope)
    const timeouts = SLOW_TIMEOUTS * Math.ceil((size + 1) / 2 ** 29)
    if (copy) return this.call(scope, timeouts, (signal) => copy(this.prefix + from, this.prefix + to, size, signal))
    const file = await this.create(to, { replaces: true, size, isExact: true }, scope)
    await writeWhole(file, async () => {
      const piece = new Uint8Array(Math.min(size, WHOLE_BYTES))
      for (let at = 0, count = 0; at < size; at += count) {
        count = await this.read(from, piece.subarray(0, size - at), at, scope)
        if (count === 0) throw fault('it changed while being copied')
        await file.write([piece.subarray(0, count)])
      }
    })
  }

  private call<T>(
    scope: Scope,
    timeouts: number,
    work: (signal: AbortSignal, dog: Watchdog) => Promise<T>,
  ): Promise<T> {
    const request = async (watchdog: Watchdog): Promise<T> => work(watchdog.scope.signal, watchdog)
    return this.requests.run(scope, (dog) => request(dog).catch(throwForeignError), { timeouts: () => timeouts })
  }

  private callToRead(
    scope: Scope,
    into: Uint8Array,
    read: (lent: Uint8Array, signal: AbortSignal) => Promise<number>,
  ): Promise<number> {
    // A try that was given up must not write to `into` when its answer comes after all.
    return this.call(scope, timeoutsFor(into.length), (signal, { scope }) =>
      readCopy(into, (lent) => scope.race(read(lent, signal))),
    )
  }
}
