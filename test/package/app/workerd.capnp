using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [(name = "app", worker = (
    compatibilityDate = "2025-01-01",
    modules = [
      (name = "workerd.js", esModule = embed "worker/workerd.js"),
      (name = "kernels.wasm", wasm = embed "worker/kernels.wasm"),
    ],
  ))],
);
