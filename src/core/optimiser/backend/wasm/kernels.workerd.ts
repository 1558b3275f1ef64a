// Stands in for wasm-module.ts in the build for workerd, which compiles imported wasm files itself and forbids any other.
import kernels from './kernels.wasm'

export const compileKernels = (): WebAssembly.Module => kernels
