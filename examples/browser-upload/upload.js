// Encrypts a file and sends it as shards. The hosts learn its size, but neither its bytes nor its name.
import { Encrypter, generateIdentity, identityToRecipient } from 'age-encryption'
import { encodeStream, httpSink } from 'arraycodes/stream'
import { fetchWithProgress } from './fetch-with-progress.js'

export async function upload({ file, urls, code }, signal, show) {
  // Whoever knows the recipient can encrypt to it, and so forge a file. This one is used once and told to nobody.
  const key = await generateIdentity()
  const encrypter = new Encrypter()
  encrypter.addRecipient(await identityToRecipient(key))
  const encrypted = await encrypter.encrypt(file.stream())

  const sent = urls.map(() => 0)
  const requests = []
  const sinks = urls.map((url, index) => {
    const onSent = (fraction) => {
      sent[index] = fraction
      show('Sending', sent.reduce((sum, each) => sum + each) / sent.length)
    }
    const fetch = (...request) => {
      requests.push(fetchWithProgress(...request, onSent))
      return requests.at(-1)
    }
    return httpSink(url, { fetch })
  })
  const onProgress = ({ done, total }) => show('Encoding', done / total || 0)
  try {
    const { id } = await encodeStream(encrypted, sinks, {
      ...code,
      size: encrypted.size(file.size),
      signal,
      onProgress,
    })
    return { id, key }
  } finally {
    // After a cancel, a DELETE must not overtake the PUT that it is to undo.
    await Promise.allSettled(requests)
  }
}
