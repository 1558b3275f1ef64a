import {
  blobSource,
  listSets,
  openShards,
  type Progress,
  type SetListing,
  type ShardSource,
  type VerifyReport,
} from 'arraycodes/stream'
import type { JobControl } from '../../tasks/jobs.js'
import { restoredName } from '../names.js'
import { writeFiles } from '../outputs.js'

export interface LabelledFile {
  readonly file: File
  /** The file's name, made unique in the list. The library's reports call it so. */
  readonly label: string
}

/** It has no file if too much is lost. */
export interface Restoration {
  readonly report: VerifyReport
  readonly file?: File
}

const sourcesOf = (shards: readonly LabelledFile[]): ShardSource[] =>
  shards.map(({ file, label }) => blobSource(file, label))

export const survey = (shards: LabelledFile[], { signal }: JobControl): Promise<SetListing> =>
  listSets(sourcesOf(shards), { signal })

export async function restore(
  { shards, setId, folder }: { shards: LabelledFile[]; setId: string; folder: string },
  { signal, report: reportShare }: JobControl,
): Promise<Restoration> {
  const onProgress = ({ phase, done, total }: Progress): void =>
    reportShare(((phase === 'verify' ? 0 : 1) + (total ? done / total : 1)) / 2)
  const set = await openShards(sourcesOf(shards), { set: setId, signal })
  // Decoding alone passes over damage in silence, and never reads the shards that it does not need.
  const report = await set.verify({ signal, onProgress })
  if (report.status === 'unrecoverable' || report.status === 'unknown') return { report }
  const [file] = await writeFiles(folder, [restoredName(set.name)], ([stream]) =>
    set.decode({ signal, onProgress }).pipeTo(stream),
  )
  return { report, file }
}
