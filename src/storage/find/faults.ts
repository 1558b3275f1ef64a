// Tells a user's `onFault` of each fault once.
import { shardFileName } from '../format/names.js'
import type { Failure } from '../stores/failure.js'
import { LAG, troubleOf } from '../stores/health.js'
import { type Source, Unlisted } from '../stores/source.js'
import type { Fault, OpenOptions } from '../types.js'
import type { OpenSet } from './reader.js'
import { addTo } from './survey.js'

const kindOf = ({ kind, isSlow }: Failure): Fault['kind'] =>
  isSlow ? 'slow' : kind === 'unreadable' ? 'unavailable' : kind === 'other' ? 'damaged' : kind

export class FaultReporter {
  /** By kind: the indices and the sources that have been told of. Several sources may have one name. */
  private readonly told = new Map<Fault['kind'], unknown[]>()

  constructor(readonly onFault: (fault: Fault) => void) {}

  tell(what: Fault['kind'] | Failure, index: number | null, source: Source | string): void {
    const kind = typeof what === 'string' ? what : kindOf(what)
    const name = typeof source === 'string' ? source : source.name
    const identity = typeof source === 'string' || source instanceof Unlisted ? name : source.identity
    if (this.told.get(kind)?.some((each) => each === identity || each === index)) return
    for (const each of [identity, index ?? identity]) addTo(this.told, kind, each)
    this.onFault({ kind, index, source: name })
  }

  /** Tells why a set that has just been opened lacks shards. */
  tellOfMissing({ layout, missing, stem, survey, files }: OpenSet): void {
    const usualName = (index: number): string => shardFileName(stem, index, layout.n)
    let isExplained = false
    for (const { role, source, probe } of survey.files) {
      const { index = -1, store, fileName, tag } = source
      const failure = role === 'unreachable' && probe.isPending ? (troubleOf(source) ?? LAG) : probe.failure
      const isOwn = role !== 'stray' || failure?.kind === 'absent' || !store || fileName === usualName(index)
      if (role === 'current' || tag || !isOwn) continue
      this.tell(
        failure ?? (probe.labels.length > 0 ? 'absent' : 'damaged'),
        missing.includes(index) ? index : null,
        source,
      )
      isExplained ||= !missing.includes(index)
    }
    // A listing shows nothing of a shard that is gone.
    if (isExplained || !files.some(({ source }) => source.store)) return
    const told = survey.files.map(({ role, source }) => role !== 'current' && source.index)
    for (const index of missing) if (!told.includes(index)) this.tell('absent', index, usualName(index))
  }
}

export const reporterFor = ({ onFault }: OpenOptions): FaultReporter | undefined =>
  onFault && new FaultReporter(onFault)
