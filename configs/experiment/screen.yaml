# @package _global_
# Finds noise and ventricular fibrillation. It reads the U-Net's outputs.
defaults:
  - override /data: scenes
  - override /model: screen
  - override /augment: none

name: screen
data:
  _target_: ecgnet.training.assess.screen_corpus.ScreenCorpus
  excerpts: 30000
  noise: {no_ecg: 0.24, snr_db: [-2, 10], pause: 0}
  shares: {typed: 0.12, ectopic: 0.08, ventricular: 0.12, untyped: 0.05, spliced: 0.2, noisy: 0.05}
trainer:
  precision: 32-true  # So small a network gains nothing from fewer bits.
stages:
  train:
    labels: manual
    epochs: 8
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 5.0e-3, weight_decay: 0.05}
