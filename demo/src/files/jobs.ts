import { type CodecOptions, createCodec } from 'arraycodes'
import { blobSource, encodeStream, openShards, type Progress } from 'arraycodes/stream'
import { shardFileName } from '../../../src/storage/format/names.js'
import { upTo } from '../dom.js'
import { openOutput } from './outputs.js'

type Report = (share: number) => void

const reporting = (report: Report) => ({ onProgress: ({ done, total }: Progress) => report(total ? done / total : 1) })

export async function split(
  { file, code, folder }: { file: File; code: CodecOptions; folder: string },
  report: Report,
): Promise<File[]> {
  const { params } = createCodec(code)
  const count = params.dataShards + params.parityShards
  const outputs = await Promise.all(upTo(count).map((index) => openOutput(folder, index)))
  const streams = outputs.map(({ stream }) => stream)
  await encodeStream(file, streams, { ...params, ...reporting(report) })
  return Promise.all(outputs.map((output, i) => output.finish(shardFileName(file.name, i, count))))
}

export async function restore(
  { shards, folder }: { shards: File[]; folder: string },
  report: Report,
): Promise<{ file: File; missing: readonly number[]; skipped: string[] }> {
  const set = await openShards(shards.map((shard) => blobSource(shard)))
  const output = await openOutput(folder, 0)
  await set.decode(reporting(report)).pipeTo(output.stream)
  const skipped = set.skipped.map(({ source }) => source)
  return { file: await output.finish(set.name ?? 'restored'), missing: set.missing, skipped }
}
