/** The two builds of assembly/: the target in asconfig.json, its file in build/, and the folder that loads it. */
export const MODULES = [
  { target: 'base', file: 'base-kernels.wasm', folder: 'src/core/base/backend/wasm' },
  { target: 'index', file: 'kernels.wasm', folder: 'src/core/optimiser/backend/wasm' },
]
