# @package _global_
# Your own network in the paper's pipeline: pass model.network._target_=my_file.MyNet.
defaults:
  - override /model: regressor

name: regressor
folder: null  # Your own labelled recordings, in place of the two databases.
validation_subjects: ${data.validation_subjects}
data:
  sources: ${folder_or:${folder},[qtdb,ludb]}
  validation_subjects: 0.1
  partial_beats: true  # The paper takes only beats that have all four points.
stages:
  train:
    labels: manual
    epochs: 4
    epoch_examples: 48000
    patience: null  # The rate falls to zero, so the last weights are kept.
    batch_size: 64
    one_cycle: true
    optimizer: {_target_: torch.optim.AdamW, _partial_: true, lr: 1.0e-3, weight_decay: 0.01}
