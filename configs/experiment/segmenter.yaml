# @package _global_
# Your own network, which marks every sample: pass model.network._target_=my_file.MyNet.
defaults:
  - override /data: crops
  - override /model: segmenter

name: segmenter
folder: null  # Your own labelled recordings, in place of the two databases.
validation_subjects: ${data.validation_subjects}
data:
  sources: ${folder_or:${folder},[ludb,qtdb]}
  validation_subjects: 0.1
  crop_samples: 1536  # It can be halved nine times.
  trimmed_samples: 0
  recorded_noise: []  # Add [ma, em, bw] if you have the noise database.
  variation: {speed: [0.85, 1.2], blend: 0.3, rescale: 0.3, fast: 0.005, motion: 0.02, devices: 0.005}
  shares: {all_waves: 0.6, some_waves: 0.17, beats: 0.06, rough_beats: 0.04, spliced: 0.15, simulated: 0.0}
augment:
  probability: 0.25
stages:
  train:
    labels: manual
    epochs: 4
    epoch_examples: 16000
    patience: null  # The rate falls to zero, so the last weights are kept.
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 7.0e-3, weight_decay: 0.05}
