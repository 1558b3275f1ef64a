// The entry `arraycodes/node`: shard files at paths, URLs and s3:// places.

export { ArrayCodeError } from '../../core/base/options/errors.js'
export { decodeAll, listAll, repairAll, verifyAll } from '../folders/all.js'
export { encodeAll } from '../folders/encode-all.js'
export type * from '../folders/types.js'
export type { ShardStore, WriteOptions } from '../stores/contract.js'
export { type S3StoreOptions, s3Store } from '../stores/s3/store.js'
export { decodeFile } from './decode-file.js'
export { encodeFile } from './encode-file.js'
export { removeFiles } from './remove-files.js'
export { repairFiles, verifyFiles } from './repair-files.js'
export { fileSource, findSources } from './sources.js'
export type {
  DecodeFileOptions,
  DecodeFileResult,
  EncodeFileOptions,
  EncodeFileResult,
  Place,
  PlaceOptions,
  RemoveFilesOptions,
  RemoveFilesResult,
  RepairFilesOptions,
  RepairFilesResult,
  VerifyFilesResult,
  WritablePlace,
} from './types.js'
