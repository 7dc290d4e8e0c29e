defaults:
  - _self_
  - data: windows
  - model: cnn
  - augment: paper
  - trainer: default
  - logger: csv
  - experiment: paper_cpu

name: ???
run_dir: runs/${name}  # A run found here is resumed.
seed: 0
init: null  # Start from "shipped", or from a run's folder, model.onnx or model.ckpt.
stages: ???  # Set by the experiment, and run in order.

threads: null  # For torch; null takes every core.
workers: 0  # Processes that draw batches; they pay off beside a GPU.
progress: true

hydra:
  output_subdir: null
  run:
    dir: runs/.hydra
  sweep:
    dir: runs/.hydra/${now:%Y-%m-%d_%H-%M-%S}
