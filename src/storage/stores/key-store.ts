// Makes a `Store` of any `ShardStore`, be it S3 or a user's. It alone adds the time-outs, the retries and the checks.

import { codeOf } from '../../basics/messages.js'
import { checkArgument } from '../../core/base/options/check.js'
import { concat, isSameBytes } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { timeoutsFor, type Watchdog, watched } from '../runtime/watchdog.js'
import { Backlog } from './backlog.js'
import type { ShardStore } from './contract.js'
import { checkSize, readCopy } from './custom.js'
import { hasEnded } from './directory/process.js'
import { alreadyExists, detailsOf, fault, throwForeignError, toIoError } from './failure.js'
import type { Requests } from './retries.js'
import { isTemporaryName } from './run-names.js'
import {
  type Entries,
  type FileOptions,
  type PendingFile,
  type SetAside,
  type SizedRead,
  Store,
  type Wanted,
  writeWhole,
} from './store.js'

/** A file up to this size is kept until it is published. A larger one is streamed, and past this cannot be sent again. */
const WHOLE_BYTES = 5 * 2 ** 20
/** A server may be silent for long while it copies. */
const COPY_TIMEOUTS = 6
const METHODS = ['list', 'size', 'read', 'write', 'remove'] as const

/** What our own drivers can say beyond the contract. */
interface Traits {
  /** Differs for drivers that may lead to different servers. */
  readonly server: string
  identity(): Promise<string>
  /** Whether `ifAbsent` is sure to hold when two writes meet. */
  isExclusive(): Promise<boolean>
}

export const driverTraits = /* @__PURE__ */ new WeakMap<ShardStore, Traits>()

export function checkStore(argument: string, store: ShardStore): ShardStore {
  const lacking = METHODS.find((method) => typeof store[method] !== 'function')
  checkArgument(!lacking, `${argument}.${lacking}`, 'a method of the store', lacking && store[lacking])
  checkArgument(
    typeof store.name === 'string' && store.name !== '',
    `${argument}.name`,
    'a string, not empty',
    store.name,
  )
  return store
}

export class KeyStore extends Store {
  private readonly prefix: string

  constructor(
    private readonly driver: ShardStore,
    private readonly requests: Requests,
    parent?: KeyStore,
    folder?: string,
  ) {
    super(parent ? `${parent.name}/${folder}` : driver.name, parent, driverTraits.get(driver)?.server)
    this.prefix = parent ? `${parent.prefix}${folder}/` : ''
  }

  async identity(): Promise<string> {
    return `${(await driverTraits.get(this.driver)?.identity()) ?? this.driver.name}/${this.prefix}`
  }

  async weakness(): Promise<'unconditional' | undefined> {
    return (await driverTraits.get(this.driver)?.isExclusive()) === false ? 'unconditional' : undefined
  }

  hasEnded(token: string): boolean {
    return hasEnded(token)
  }

  folder(name: string): Store {
    return new KeyStore(this.driver, this.requests, this, name)
  }

  pathOf(fileName: string): string {
    return `${this.name}/${fileName}`
  }

  async entries(scope: Scope, { starts }: Wanted = { starts: [''] }): Promise<Entries> {
    const { driver, prefix } = this
    const [files, folders] = [new Set<string>(), new Set<string>()]
    const list = (start: string): Promise<void> =>
      this.call(scope, 1, async (signal, watchdog) => {
        for await (const key of (driver.listFolder ?? driver.list).call(driver, prefix + start, signal)) {
          watchdog.scope.check()
          watchdog.feed()
          if (!key.startsWith(prefix + start)) continue
          const [name, ...below] = key.slice(prefix.length).split('/')
          if (below.length > 0) folders.add(name)
          else if (name !== '' && !isTemporaryName(name)) files.add(name)
        }
      })
    await Promise.all(starts.map(list))
    return { files: [...files].sort(), folders: [...folders] }
  }

  async has(fileName: string, scope: Scope): Promise<boolean> {
    try {
      await this.size(fileName, scope)
      return true
    } catch (error) {
      if (detailsOf(error).kind === 'absent') return false
      throw toIoError('write', this.pathOf(fileName), error)
    }
  }

  size(fileName: string, scope: Scope): Promise<number> {
    return this.call(scope, 1, async (signal) => checkSize(await this.driver.size(this.prefix + fileName, signal)))
  }

  read(fileName: string, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    return this.callToRead(scope, into, (lent, signal) =>
      this.driver.read(this.prefix + fileName, lent, offset, signal),
    )
  }

  async readStart(fileName: string, into: Uint8Array, scope: Scope): Promise<SizedRead | undefined> {
    const readStart = this.driver.readStart?.bind(this.driver)
    if (!readStart) return undefined
    let size = 0
    const count = await this.callToRead(scope, into, async (lent, signal) => {
      const answer = await readStart(this.prefix + fileName, lent, signal)
      size = checkSize(answer.size)
      return answer.count
    })
    return { count, size }
  }

  /** The driver's `write` cannot end before its body does, and that ends only when the file is published. */
  async create(fileName: string, options: FileOptions, parent: Scope): Promise<PendingFile> {
    const name = this.pathOf(fileName)
    const scope = new Scope()
    const backlog = new Backlog(WHOLE_BYTES)
    const { timeout, retries } = this.requests.limits
    let sending: Promise<void> | undefined
    let latestTry: Promise<void> | undefined
    const send = (size: number | undefined, timeouts: () => number): Promise<void> => {
      const write = async (watchdog: Watchdog): Promise<void> => {
        const given = { ifAbsent: !options.replaces, size, signal: watchdog.scope.signal, expectedSize: options.size }
        latestTry = this.driver.write(this.prefix + fileName, backlog.stream(watchdog.scope, watchdog), given)
        await latestTry
        if (!backlog.isDelivered) throw new Error('its write() resolved before it had read the whole body')
      }
      const tries = { timeouts, mayRepeat: () => backlog.canReplay }
      const request = this.requests.run(scope, (watchdog) => write(watchdog).catch(throwForeignError), tries)
      request.catch((error) => scope.stop(error))
      return request
    }
    const explain = (error: unknown): never => {
      throw [error, (error as Error).cause].map(codeOf).includes('EEXIST')
        ? alreadyExists(name)
        : toIoError('write', name, error)
    }
    return {
      unseenBytes: () => Math.min(backlog.taken, 2 * WHOLE_BYTES),
      async write(parts) {
        backlog.append(concat(parts))
        if (backlog.length <= WHOLE_BYTES) return
        // A driver that sends a stream in parts has to repeat those by itself.
        sending ??= send(options.isExact ? options.size : undefined, () => (retries + 2) * timeoutsFor(backlog.taken))
        await backlog.drained(scope).catch(explain)
      },
      finish: async () => parent.check(),
      async publish() {
        backlog.close()
        sending ??= send(backlog.length, () => timeoutsFor(backlog.length))
        await sending.catch(explain)
      },
      async discard(reason) {
        const wasUnderWay = !scope.isStopped
        scope.stop(reason)
        // The driver gets a while to free the parts that it has stored.
        if (wasUnderWay)
          await watched(new Scope(), { timeout, error: () => reason }, async () => latestTry).catch(() => {})
      },
    }
  }

  /** A server may have stored a lock or a marker although its answer got lost. */
  override async put(fileName: string, bytes: Uint8Array, options: FileOptions, scope: Scope): Promise<void> {
    await super.put(fileName, bytes, options, scope).catch(async (error) => {
      const stored = new Uint8Array(bytes.length + 1)
      const count = codeOf(error) === 'ERR_EXISTS' ? -1 : await this.read(fileName, stored, 0, scope).catch(() => -1)
      if (count !== bytes.length || !isSameBytes(stored.subarray(0, count), bytes)) throw error
    })
  }

  async setAside(fileName: string, newName: string, mayKeepName: boolean = false): Promise<SetAside> {
    await this.copy('write', fileName, newName)
    // If this fails, nobody can tell whether the old name is gone, so the copy stays.
    if (!mayKeepName) await this.remove(fileName)
    return {
      hasKeptName: mayKeepName,
      restore: () => this.copy('restore', newName, fileName).then(() => this.remove(newName)),
    }
  }

  async remove(fileName: string): Promise<void> {
    await this.call(new Scope(), COPY_TIMEOUTS, (signal) => this.driver.remove(this.prefix + fileName, signal)).catch(
      (error) => {
        if (detailsOf(error).kind !== 'absent') throw toIoError('remove', this.pathOf(fileName), error)
      },
    )
  }

  private async copy(verb: string, from: string, to: string): Promise<void> {
    const scope = new Scope()
    const copy = this.driver.copy?.bind(this.driver)
    try {
      const size = await this.size(from, scope)
      const timeouts = COPY_TIMEOUTS * Math.ceil((size + 1) / 2 ** 29)
      if (copy)
        return await this.call(scope, timeouts, (signal) => copy(this.prefix + from, this.prefix + to, size, signal))
      await writeWhole(await this.create(to, { replaces: true, size, isExact: true }, scope), async (file) => {
        const piece = new Uint8Array(Math.min(size, WHOLE_BYTES))
        for (let at = 0, count = 0; at < size; at += count) {
          count = await this.read(from, piece.subarray(0, size - at), at, scope)
          if (count === 0) throw fault('it changed while being copied')
          await file.write([piece.subarray(0, count)])
        }
      })
    } catch (error) {
      throw toIoError(verb, this.pathOf(from), error)
    }
  }

  private call<T>(
    scope: Scope,
    timeouts: number,
    work: (signal: AbortSignal, watchdog: Watchdog) => Promise<T>,
  ): Promise<T> {
    const request = (watchdog: Watchdog): Promise<T> =>
      (async () => work(watchdog.scope.signal, watchdog))().catch(throwForeignError)
    return this.requests.run(scope, request, { timeouts: () => timeouts })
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
