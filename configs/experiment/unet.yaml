# @package _global_
# The recipe of the shipped default model.
defaults:
  - override /data: crops
  - override /model: unet

name: unet
data:
  extra_sources: [svdb, cudb, cinc2017, chapman, wrist]
augment:
  probability: 0.4
stages:
  # A short first run, whose network labels the records that have no wave labels.
  teach:
    labels: manual
    epochs: 4
    epoch_examples: 32000
    patience: null  # The rate falls to zero, so the last weights are kept.
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 7.0e-3, weight_decay: 0.05}
  # Crops with hard motion, devices or a forced rate blur the P and T bounds of clean leads, so
  # this stage has few of them.
  train:
    labels: manual
    data:
      variation:
        {speed: [0.8, 1.3], blend: 0.4, rescale: 0.4, noise: 0.7, fast: 0.005, motion: 0.035,
         devices: 0.02, gait: 0.4}
      shares:
        {all_waves: 0.44, some_waves: 0.14, beats: 0.08, rough_beats: 0.06, model_labelled: 0.08,
         spliced: 0.16, simulated: 0.01, no_ecg: 0.03}
    epochs: 26
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 4.0e-3, weight_decay: 0.05}
  # The trained network labels those records anew. Thousands of them keep it from learning the
  # few annotated subjects by heart.
  relabel:
    labels: manual
    data:
      variation: ${stages.train.data.variation}
      shares:
        {all_waves: 0.36, some_waves: 0.16, beats: 0.06, rough_beats: 0.04, model_labelled: 0.22,
         spliced: 0.12, simulated: 0.01, no_ecg: 0.03}
    epochs: 14
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 2.5e-3, weight_decay: 0.05}
  # Strong variation teaches what a wave is, but blurs where annotators put its ends.
  polish:
    labels: manual
    data:
      variation:
        {speed: [0.92, 1.09], blend: 0.1, rescale: 0.15, noise: 0.6, fast: 0.02, motion: 0.05,
         devices: 0.03, gait: 0.5}
      reshapings:
        {dissociated_p: 0.05, no_p: 0.13, fewer_p: 0.03, no_t: 0.01, late_t_lobe: 0.04,
         slow_t_descent: 0.05, fragmented_qrs: 0.02}
      shares:
        {all_waves: 0.65, some_waves: 0.15, beats: 0.07, rough_beats: 0.02, model_labelled: 0.0,
         spliced: 0.06, simulated: 0.01, no_ecg: 0.04}
    augment: {probability: 0.1}
    freeze_norm: true  # Batch normalisation keeps the statistics of the stage before.
    epochs: 1
    epoch_examples: 38400
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 3.0e-4, weight_decay: 0.05}
