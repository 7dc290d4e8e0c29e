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
  # Strong variation teaches what a wave is, but blurs where annotators put its ends.
  polish:
    labels: manual
    data:
      variation: {speed: [0.95, 1.05], blend: 0.1, rescale: 0.1, noise: 0.7}
      shares:
        {all_waves: 0.62, some_waves: 0.1, beats: 0.11, rough_beats: 0.02, spliced: 0.11,
         simulated: 0.01, no_ecg: 0.03}
    augment: {probability: 0.1}
    epochs: 1
    epoch_examples: 38400
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.muon.Muon, _partial_: true, lr: 6.0e-4, weight_decay: 0.05}
