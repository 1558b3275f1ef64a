// Decodes the set in `a` over a file beside its shards, again and again, and prints how each time ended.
import { decodeFile } from 'arraycodes/node'

for (let round = 0; round < Number(process.argv[2]); round++) {
  console.log(
    await decodeFile(['a'], 'a/f', { force: true }).then(
      () => 'done',
      (error) => error.message,
    ),
  )
}
