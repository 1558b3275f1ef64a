import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

/** That of another built checkout, or with no folder, of this one. */
export const createCodecOf = async (folder) =>
  (await import(folder ? pathToFileURL(join(folder, 'dist/index.js')) : 'arraycodes')).createCodec
