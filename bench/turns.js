export const ROUNDS = 7

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** The median of each `measure(round)`. They take turns, since a machine's speed drifts. One more round warms up. */
export async function mediansInTurns(measures) {
  for (const measure of measures) await measure(0)
  const results = measures.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, measure] of measures.entries()) results[index].push(await measure(round))
  }
  return results.map(median)
}
