# @package _global_
# Gives each beat its type, its quality and the odds of AF. It runs after unet, screen and sift.
defaults:
  - override /data: scenes
  - override /model: rhythm
  - override /augment: none

name: rhythm
data:
  _target_: ecgnet.training.assess.beat_corpus.RhythmCorpus
  excerpts: 17000
  noise: {everyday: 0.25, hard: 0.2, snr_db: [-3, 18], no_ecg: 0.04}
  shares:
    {typed: 0.1, ectopic: 0.25, untyped: 0, flutter: 0, diagnosed: 0.37, fibrillating: 0.2, noisy: 0.05,
     simulated: 0.03}
trainer:
  precision: 32-true  # So small a network gains nothing from fewer bits.
stages:
  train:
    labels: manual
    epochs: 5
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 4.0e-3, weight_decay: 0.1}
