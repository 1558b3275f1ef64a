/** Choices that follow from one seed. */
export function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1
  const below = (limit) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % limit
  }
  return { below, pick: (choices) => choices[below(choices.length)], chance: (share) => below(1000) < 1000 * share }
}
