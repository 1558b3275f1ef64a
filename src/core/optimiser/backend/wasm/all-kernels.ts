// The compiled assembly/index.ts. The build for workerd imports a wasm file in place of this one.
import { fromHex } from '../../../base/backend/wasm/hex.js'
import { kernelsHex } from './generated/all-kernels-hex.js'

export const kernelBytes = (): Uint8Array<ArrayBuffer> => fromHex(kernelsHex())

export const compileKernels = (): WebAssembly.Module => new WebAssembly.Module(kernelBytes())
