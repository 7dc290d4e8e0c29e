# @package _global_
# Tells beats from artefacts. It runs after unet and screen.
defaults:
  - override /data: scenes
  - override /model: sift
  - override /augment: none

name: sift
data:
  _target_: ecgnet.training.assess.beat_corpus.SiftCorpus
  excerpts: 9000
  noise: {everyday: 0.15, hard: 0.7, snr_db: [-3, 10], no_ecg: 0.16}
  shares:
    {typed: 0.35, ectopic: 0.25, untyped: 0, flutter: 0, diagnosed: 0.25, fibrillating: 0.11, noisy: 0}
trainer:
  precision: 32-true  # So small a network gains nothing from fewer bits.
stages:
  train:
    labels: manual
    epochs: 7
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: torch.optim.AdamW, _partial_: true, lr: 6.0e-3, weight_decay: 0.03, fused: true}
