// Finds codes near a refused one by trying them, so that a hint is never refused in its turn.
import { type Codec, type CodeParams, families } from 'arraycodes'
import { FAMILIES, nearestParity } from '../families.js'
import { lines } from '../text.js'
import { type CodeChoice, numbersText } from './choice.js'

/** Throws what the page says if it cannot use the code. */
type MakeCodec = (choice: CodeChoice) => Codec
type Attempt = (choice: CodeChoice) => CodeParams | undefined
type Shaped = CodeChoice & { readonly dataShards: number; readonly parityShards: number }

/** Rather than offer fewer than this, a hint gives up parity shards. */
const FEW_DATA_SHARDS = 4

const isShaped = (choice: CodeChoice): choice is Shaped =>
  [choice.dataShards, choice.parityShards].every((count = 0) => Number.isInteger(count) && count > 0)

function firstThatWorks(candidates: readonly CodeChoice[], attempt: Attempt): CodeParams | undefined {
  for (const candidate of candidates) {
    const params = attempt(candidate)
    if (params) return params
  }
  return undefined
}

function withOtherP(choice: Shaped, attempt: Attempt): CodeParams | undefined {
  const { p } = choice
  if (p === undefined) return undefined
  const candidates = [...(p % 2 === 0 ? [p + 1, p - 1] : []), undefined].map((p) => ({ ...choice, p }))
  return firstThatWorks(candidates, attempt)
}

/** Keeps as many parity shards as it can, and then as many data shards. k counts up, as small codes are quick to check. */
function withOtherShape({ family, dataShards, parityShards }: Shaped, attempt: Attempt): CodeParams | undefined {
  const { parityRange, leastData } = FAMILIES[family]
  for (let r = nearestParity(family, parityShards); r >= parityRange[0]; r--) {
    const least = Math.max(leastData?.(r) ?? 1, Math.min(dataShards, FEW_DATA_SHARDS))
    let widest: CodeParams | undefined
    for (let k = least; k <= Math.max(least, dataShards); k++) {
      const params = attempt({ family, dataShards: k, parityShards: r })
      if (!params) break
      widest = params
    }
    if (widest) return widest
  }
  return undefined
}

/** Only the families for many parities are tried: they take every shape that another does, and need no check. */
function inOtherFamily({ dataShards, parityShards }: Shaped, attempt: Attempt): CodeParams | undefined {
  const wide = families.filter((family) => FAMILIES[family].parityRange[1] > FAMILIES.evenodd.parityRange[1])
  const candidates = wide.map((family) => ({ family, dataShards, parityShards }))
  return firstThatWorks(candidates, attempt)
}

function hintsFor(choice: Shaped, make: MakeCodec): string[] {
  const attempt: Attempt = (candidate) => {
    try {
      return make(candidate).params
    } catch {
      return undefined
    }
  }
  const sameShape = withOtherP(choice, attempt)
  const found = sameShape ? [sameShape] : [withOtherShape(choice, attempt), inOtherFamily(choice, attempt)]
  return found.flatMap((params) =>
    params ? `${FAMILIES[params.family].title} with ${numbersText(params)} works.` : [],
  )
}

/** @throws the refusal of `make`, with a line for each code nearby that it takes. */
export function codecOrHints(choice: CodeChoice, make: MakeCodec): Codec {
  try {
    return make(choice)
  } catch (error) {
    throw new Error(lines((error as Error).message, ...(isShaped(choice) ? hintsFor(choice, make) : [])))
  }
}
