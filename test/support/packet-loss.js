// Seeded chance, and links that lose datagrams, for the tests and the benchmarks of `arraycodes/packets`.
// A link is a function that says whether the next datagram is lost.

/** Numbers from 0 up to 1. The state must not be 0. */
export function xorshift(state = 0x2545f491) {
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

export const randomLoss =
  (share, random = xorshift()) =>
  () =>
    random() < share

/** Gilbert's model: the link is either good or loses everything. */
export function burstLoss(share, meanLength, random = xorshift()) {
  const [toGood, toBad] = [1 / meanLength, share / (1 - share) / meanLength]
  let isBad = false
  return () => {
    isBad = isBad ? random() >= toGood : random() < toBad
    return isBad
  }
}

/** Bursts that all have one length. */
export function outages(share, length, random = xorshift()) {
  let left = 0
  return () => {
    if (left === 0 && random() < share / (1 - share) / length) left = length
    if (left === 0) return false
    left--
    return true
  }
}

/** The bytes of a frame of video: a key frame of 50 KB after every 59 frames of 3 to 12 KB. */
export const videoFrameSize = (count, random) => (count % 60 === 0 ? 50_000 : 3000 + Math.floor(9000 * random()))
