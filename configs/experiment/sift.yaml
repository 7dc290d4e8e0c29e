# @package _global_
# Tells heartbeats from artefacts, in all leads together. It runs after unet and screen.
defaults:
  - override /data: scenes
  - override /model: sift
  - override /augment: none

name: sift
data:
  _target_: ecgnet.training.assess.beat_corpus.SiftCorpus
  excerpts: 13000
  noise: {everyday: 0.15, hard: 0.6, snr_db: [-3, 10], no_ecg: 0.14}
  shares: {typed: 0.22, ventricular: 0, noisy: 0, true_alarm: 0.01}
trainer:
  precision: 32-true  # So small a network gains nothing from fewer bits.
stages:
  train:
    labels: manual
    epochs: 6
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: torch.optim.AdamW, _partial_: true, lr: 6.0e-3, weight_decay: 0.03, fused: true}
