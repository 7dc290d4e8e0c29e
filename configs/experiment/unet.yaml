# @package _global_
# The recipe of the shipped default model.
defaults:
  - override /data: crops
  - override /model: unet

name: unet
augment:
  probability: 0.4
stages:
  train:
    labels: manual
    epochs: 28
    epoch_examples: 32000
    patience: null  # The rate falls to zero, so the last weights are kept.
    batch_size: 32
    one_cycle: true
    optimizer:
      _target_: ecgnet.training.muon.Muon
      _partial_: true
      lr: 5.0e-3
      weight_decay: 0.05
