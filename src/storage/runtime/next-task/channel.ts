// The way to a new task for ES modules. The build puts one of its neighbours in its place for other hosts.

const { MessageChannel } = globalThis

/** Browsers delay a timer by 4 ms, and in a hidden tab by a second. */
export function inNextTask(work: () => void): void {
  const { port1, port2 } = new MessageChannel()
  port1.onmessage = () => {
    port1.close()
    work()
  }
  port2.postMessage(0)
}
