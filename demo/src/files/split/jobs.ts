import type { CodeParams } from 'arraycodes'
import { encodeStream, type Progress } from 'arraycodes/stream'
import type { CodeChoice } from '../../code/choice.js'
import { codecFor } from '../../code/codec.js'
import { codecOrHints } from '../../code/hints.js'
import { upTo } from '../../lists.js'
import type { JobControl } from '../../tasks/jobs.js'
import { shardName, storedName } from '../names.js'
import { writeFiles } from '../outputs.js'
import { ChosenFile } from './chosen-file.js'

/** @throws the refusal, with its hints. */
export const paramsOf = (code: CodeChoice): CodeParams => codecOrHints(code, codecFor).params

export interface Chosen {
  readonly file: File
  /** Known once the file has been read to its end. */
  readonly fingerprint?: number
}

export async function split(
  { file, fingerprint, params, folder }: Chosen & { params: CodeParams; folder: string },
  { signal, report }: JobControl,
): Promise<{ files: File[]; fingerprint: number }> {
  const count = params.dataShards + params.parityShards
  const names = upTo(count).map((index) => shardName(file.name, index, count))
  const onProgress = ({ done }: Progress): void => report(done / (file.size || 1))
  const options = { ...params, name: storedName(file.name), size: file.size, signal, onProgress }
  const input = new ChosenFile(file, fingerprint)
  try {
    const files = await writeFiles(folder, names, (streams) => encodeStream(input.pieces(), streams, options))
    return { files, fingerprint: input.fingerprint }
  } catch (error) {
    throw input.fault ?? error
  }
}
