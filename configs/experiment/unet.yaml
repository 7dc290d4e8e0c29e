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
      _target_: ecgnet.training.job.muon.Muon
      _partial_: true
      lr: 5.0e-3
      weight_decay: 0.05
  # Strong variation teaches what a wave is, but blurs where annotators put its ends.
  polish:
    labels: manual
    data:
      variation: {speed: [0.92, 1.09], blend: 0.15, rescale: 0.2, noise: 0.7}
      shares:
        {all_waves: 0.68, some_waves: 0.08, beats: 0.08, rough_beats: 0.02, spliced: 0.1,
         simulated: 0.01, no_ecg: 0.03}
    augment: {probability: 0.15}
    freeze_norm: true  # Batch normalisation keeps the statistics of the first stage.
    epochs: 1
    epoch_examples: 38400
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 6.0e-4, weight_decay: 0.05}
