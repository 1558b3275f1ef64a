import { realpath } from 'node:fs/promises'
import { ArrayCodeError } from '../options/errors.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../stream/decode.js'
import { missingFrom } from '../stream/discover.js'
import { quote } from '../stream/messages.js'
import { type OpenSet, setInfo } from '../stream/open.js'
import type { Reading } from '../stream/reading.js'
import type { Sink } from '../stream/sink.js'
import { abortable, checkTaskOptions } from '../stream/tasks.js'
import type { DecodeOptions } from '../stream/types.js'
import { toPath } from './file-source.js'
import { checkFlag } from './options.js'
import { modeOfShards, PLACE_KEYS, withSetAt } from './sources.js'
import { withStagedFiles } from './staged-files.js'
import type { DecodeFileOptions, DecodeFileResult, Place } from './types.js'

export async function decodeToSink(
  set: OpenSet,
  reading: Reading,
  write: Sink,
  options: DecodeOptions,
): Promise<DecodeFileResult> {
  const range = rangeToDecode(set, options)
  for await (const parts of decodeRange(set, reading, range, options.onProgress)) {
    await abortable(write(parts), options.signal)
  }
  return {
    ...setInfo(set.framing, set.length),
    missing: missingFrom(set),
    damaged: [...reading.damaged].sort((a, b) => a - b),
    skipped: set.skipped,
    bytesRead: reading.bytesRead,
    bytesWritten: range.length,
  }
}

async function refuseToReplaceShard({ members }: OpenSet, path: string): Promise<void> {
  const paths = [path, ...members.map(({ source }) => source.name)]
  const [output, ...shards] = await Promise.all(paths.map((each) => realpath(each).catch(() => undefined)))
  if (output !== undefined && shards.includes(output)) {
    throw new ArrayCodeError('ERR_OPTION', `the output ${quote(path)} is one of the shards being decoded`)
  }
}

/**
 * Writes the original, or a range of it, to `output`. The file gets that name only when it is complete and synced.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost; `ERR_EXISTS`; `ERR_IO`; the errors of `openShards`.
 */
export async function decodeFile(
  places: readonly Place[],
  output: string | URL,
  options: DecodeFileOptions = {},
): Promise<DecodeFileResult> {
  checkTaskOptions(options, [...PLACE_KEYS, ...RANGE_KEYS, 'force'])
  const path = toPath('output', output)
  const replace = checkFlag('force', options.force)
  return withSetAt(places, options, async (set, reading) => {
    await refuseToReplaceShard(set, path)
    const target = { path, replace, mode: await modeOfShards(set) }
    return withStagedFiles([target], options.signal, ([write]) => decodeToSink(set, reading, write, options))
  })
}
