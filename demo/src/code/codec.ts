// Makes the chosen code, or says why not in the page's terms. The library names options and families as code does.
import { type Codec, type CodecOptions, createCodec, type Family } from 'arraycodes'
import { FAMILIES } from '../families.js'
import { sentence } from '../text.js'
import { type CodeChoice, numbersText } from './choice.js'

/** Such as `dataShards: 5, parityShards: 2, p: 9, tau: 1`. The page has no fields for what follows p. */
const OPTION_LIST = /dataShards: (\d+), parityShards: (\d+)(?:, p: (\d+))?(?:, \w+: [\w"]+)*/g

const optionsText = (_: string, k: string, r: string, p: string | undefined): string =>
  numbersText({ dataShards: Number(k), parityShards: Number(r), p: p ? Number(p) : undefined })

/** The library's advice, after a semicolon, is left out: it knows nothing of what the page can do. */
function causeIn(refusal: string, shardName: (shard: number) => string): string {
  const lossText = (_: string, shards: string): string =>
    `could not rebuild shards ${shards.split(', ').map(Number).map(shardName).join(', ')} if they were lost together`
  const cause = refusal
    .split('; ')[0]
    .replace(/^helpers is .*/, 'optimal-repair needs at least as many dataShards as parityShards')
    .replace(/is not MDS: it could not rebuild shards (\d+(?:, \d+)*)/, lossText)
    .replace('for the MDS property', 'that it survives every loss')
    .replace('is undefined', 'is empty')
    .replace('is NaN', 'is not a number')
    .replace(OPTION_LIST, optionsText)
    .replaceAll('dataShards', 'data shards')
    .replaceAll('parityShards', 'parity shards')
    .replace(/[a-z]+(-[a-z]+)*/g, (word) => (Object.hasOwn(FAMILIES, word) ? FAMILIES[word as Family].title : word))
  return cause.startsWith('p ') ? `${cause}.` : sentence(cause)
}

export function codecFor(
  { family, dataShards, parityShards, p }: CodeChoice,
  { symbolSize, shardName = String }: { symbolSize?: number; shardName?: (shard: number) => string } = {},
): Codec {
  try {
    return createCodec({ family, dataShards, parityShards, p, symbolSize } as CodecOptions)
  } catch (error) {
    throw new Error(causeIn((error as Error).message, shardName))
  }
}
