// A `fetch` for uploads that tells how much it has sent, which only XMLHttpRequest can see.

/** A host that has the whole body stores it even if we hang up. So after an abort, it gets this long to answer. */
const LAST_WAIT_MS = { whileSending: 1000, whenSent: 10_000 }

export const fetchWithProgress = (url, { method, headers, body, signal }, onSent) =>
  new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    let lastWait = LAST_WAIT_MS.whileSending
    request.open(method, url)
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value)
    request.upload.onprogress = ({ loaded, total }) => onSent(loaded / total)
    request.upload.onload = () => {
      lastWait = LAST_WAIT_MS.whenSent
    }
    request.onload = () =>
      request.responseURL === url
        ? resolve(new Response(request.response || null, { status: request.status }))
        : reject(new Error('the server redirected the upload'))
    request.onerror = request.onabort = () => reject(new Error('the connection failed'))
    signal.addEventListener('abort', () => setTimeout(() => request.abort(), lastWait))
    request.send(body)
  })
