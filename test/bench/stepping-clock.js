// Preloaded into the command. Each reading is 50 to 500 ms after the last, so a race has few calls and a wide spread.
let [time, state] = [0, 1]
performance.now = () => {
  state = (state * 48271) % 2147483647
  time += 50 + (state % 450)
  return time
}
