# @package _global_
# The recipe of the shipped model for devices. Its first three stages are those of `unet`.
defaults:
  - override /data: live_crops
  - override /model: unet_live

name: unet_live
data:
  extra_sources: [svdb, cudb, cinc2017, chapman, wrist]
augment:
  probability: 0.25  # So small a network has less to spare for variation.
stages:
  teach:
    labels: manual
    epochs: 3
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: &muon
      _target_: ecgnet.training.job.muon.Muon
      _partial_: true
      lr: 8.0e-3
      weight_decay: 0.03
      fewest_channels: 16
  train:
    labels: manual
    data:
      variation:
        {speed: [0.85, 1.2], blend: 0.3, rescale: 0.3, noise: 0.55, fast: 0.01, motion: 0.025,
         devices: 0.02, gait: 0.4}
      shares:
        {all_waves: 0.52, some_waves: 0.11, beats: 0.07, rough_beats: 0.04, model_labelled: 0.07,
         spliced: 0.14, simulated: 0.01, no_ecg: 0.04}
    epochs: 11
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {<<: *muon, lr: 5.0e-3}
  polish:
    labels: manual
    data:
      events: {lead_off: 0.025, pause: 0.015, fibrillation: 0.035}
      variation: &mild
        {speed: [0.97, 1.03], blend: 0.0, rescale: 0.05, noise: 0.4, fast: 0.02, motion: 0.03,
         devices: 0.025, gait: 0.5}
      reshapings:
        {dissociated_p: 0.05, no_p: 0.13, fewer_p: 0.03, no_t: 0.01, late_t_lobe: 0.04,
         slow_t_descent: 0.05, fragmented_qrs: 0.02}
      shares:
        {all_waves: 0.74, some_waves: 0.08, beats: 0.05, rough_beats: 0.02, model_labelled: 0.0,
         spliced: 0.06, simulated: 0.01, no_ecg: 0.04}
    augment: {probability: 0.05}
    freeze_norm: true
    epochs: 2
    epoch_examples: 32000
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {<<: *muon, lr: 4.0e-4}
  # The layers of the flag alone, on crops of which many are hard for it.
  flag:
    labels: manual
    only_layers: [listen, no_ecg]
    data:
      events: {lead_off: 0.08, pause: 0.08, fibrillation: 0.2, unmarked: 0.25}
      variation: *mild
      shares:
        {all_waves: 0.2, some_waves: 0.15, beats: 0.3, rough_beats: 0.1, spliced: 0.08,
         simulated: 0.0, no_ecg: 0.17}
    augment: {probability: 0.05}
    freeze_norm: true
    epochs: 1
    epoch_examples: 22400
    patience: null
    batch_size: 32
    one_cycle: true
    optimizer: {<<: *muon, lr: 1.5e-2}
