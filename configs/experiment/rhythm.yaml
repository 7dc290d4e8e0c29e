# @package _global_
# Classifies each heartbeat and the time between them. It runs after unet, screen and sift.
defaults:
  - override /data: scenes
  - override /model: rhythm
  - override /augment: none

name: rhythm
data:
  _target_: ecgnet.training.assess.beat_corpus.RhythmCorpus
  excerpts: 48000
  noise:
    swaying: 0.09  # The share of scenes with the smooth swings of walking.
  # Shares of the spliced scenes, against about 125 for the simulator's other rhythms together.
  rhythms: {slow_flutter: 4, blocked_atrial_ectopy: 6, sinus_arrhythmia: 10}
trainer:
  precision: 32-true  # So small a network gains nothing from fewer bits.
stages:
  train:
    labels: manual
    epochs: 10
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 4.0e-3, weight_decay: 0.1}
