defaults:
  - _self_
  - data: windows
  - model: cnn
  - augment: paper
  - trainer: default
  - logger: csv
  - callbacks: default
  - scheduler: default
  - experiment: paper_cpu
  - hparams_search: null

name: ???
run_dir: runs/${name}  # A run found here is resumed.
seed: 0
split_seed: ${seed}  # Chooses the folds and the validation subjects.
init: null  # Start from "shipped", or from a run's folder, model.onnx or model.ckpt.
stages: ???  # Set by the experiment, and run in order.
loss:
  _target_: null  # A function or class of your own, in place of the network's loss.
optimized_metric: val_error  # Or val_loss. It is what a job returns to a sweeper.

threads: null  # For torch; null takes every core.
workers: 0  # Processes that draw batches; they pay off beside a GPU.
progress: true

hydra:
  output_subdir: null
  run:
    dir: runs/.hydra
  sweep:
    dir: runs/.hydra/${now:%Y-%m-%d_%H-%M-%S}
