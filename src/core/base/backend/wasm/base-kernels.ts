// The compiled assembly/base.ts. The build for workerd imports a wasm file in place of this one.
import { kernelsHex } from './generated/base-kernels-hex.js'
import { fromHex } from './hex.js'

export const compileKernels = (): WebAssembly.Module => new WebAssembly.Module(fromHex(kernelsHex()))
