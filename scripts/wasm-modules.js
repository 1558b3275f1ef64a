/** The two builds of assembly/: the target in asconfig.json, its file in build/, and the module that loads it. */
export const MODULES = [
  { target: 'base', file: 'base-kernels.wasm', folder: 'src/core/base/backend/wasm', name: 'base-kernels' },
  { target: 'index', file: 'kernels.wasm', folder: 'src/core/optimiser/backend/wasm', name: 'all-kernels' },
]
