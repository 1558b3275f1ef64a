// Times out a request whose server has gone silent.

import { cancelTimer, type Timer } from '../../../basics/timer.js'
import { now } from '../../../core/base/basics/clock.js'
import { Scope } from '../../basics/scope.js'
import { MAX_TIMER } from '../../basics/time.js'
import type { Watcher } from '../types.js'
import { timeoutsFor } from '../watcher.js'
import { RequestFault } from './retries.js'

/** Over HTTP/1.1, a browser sends this many requests to a host and queues the rest, without telling. */
const CONNECTIONS = 6

interface Host {
  /** The requests that have a connection for certain. */
  readonly sent: Set<Exchange>
  /** The others, oldest first. */
  readonly queued: Set<Exchange>
  /** The uploads whose progress a call is watching. */
  readonly watched: Map<Exchange, Watcher>
  lastActivity: number
}

const hosts = new Map<string, Host>()

export const silenceFault = (timeout: number): RequestFault =>
  new RequestFault(`the server was silent for ${timeout} ms`)

/** One request and its answer. Its scope stops when the server has been silent for too long. */
export class Exchange {
  readonly scope: Scope
  private readonly host: Host
  private timer: Timer
  /** When the silence began; undefined while it is we who keep the server waiting. */
  private since: number | undefined
  private isAnswered = false
  private unseenBytes = 0

  constructor(
    private readonly origin: string,
    private readonly timeout: number,
    parent: Scope,
  ) {
    this.host = hosts.get(origin) ?? { sent: new Set(), queued: new Set(), watched: new Map(), lastActivity: 0 }
    hosts.set(origin, this.host)
    this.host[this.host.sent.size < CONNECTIONS ? 'sent' : 'queued'].add(this)
    this.scope = new Scope(parent)
    this.restart()
    this.scope.onStop(() => this.leave())
  }

  /** The server has sent or taken some bytes. */
  noteActivity(): void {
    this.isAnswered = true
    this.host.lastActivity = now()
    this.restart()
    for (const [exchange, watcher] of this.host.watched)
      if (exchange === this || exchange.mayBeQueued) watcher.note?.(timeoutsFor(exchange.unseenBytes))
  }

  /** Tells `watcher` of all activity from now on. `unseenBytes` have been handed over, to be sent out of our sight. */
  reportTo(watcher: Watcher, unseenBytes: number = 0): void {
    if (!watcher.note || this.scope.isStopped) return
    this.host.watched.set(this, watcher)
    this.unseenBytes = unseenBytes
    watcher.note(timeoutsFor(unseenBytes))
  }

  private get mayBeQueued(): boolean {
    return !this.isAnswered && this.host.queued.has(this)
  }

  restart(): void {
    if (this.scope.isStopped) return
    this.since = now()
    this.timer ??= setTimeout(() => this.checkSilence(), Math.min(this.timeout, MAX_TIMER))
  }

  suspend(): void {
    this.since = undefined
  }

  private checkSilence(): void {
    this.timer = undefined
    if (this.since === undefined) return
    // One in the queue fails only if the whole host stays silent, through the turn before its own and that one.
    const end = this.mayBeQueued
      ? Math.max(this.since, this.host.lastActivity) + 2 * this.timeout
      : this.since + this.timeout
    const left = end - now()
    if (left >= 1) this.timer = setTimeout(() => this.checkSilence(), Math.min(left, this.timeout, MAX_TIMER))
    else this.scope.stop(silenceFault(this.timeout))
  }

  private leave(): void {
    cancelTimer(this.timer)
    const { sent, queued, watched } = this.host
    watched.delete(this)
    queued.delete(this)
    const [next] = queued
    if (sent.delete(this) && next) {
      queued.delete(next)
      sent.add(next)
      if (!next.isAnswered && next.since !== undefined) next.restart()
    }
    if (sent.size === 0) hosts.delete(this.origin)
  }
}
