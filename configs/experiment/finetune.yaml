# @package _global_
# The shipped default model, adapted to your own labelled recordings: pass folder=PATH.
defaults:
  - override /data: crops
  - override /model: unet

name: finetune
folder: ???
init: shipped  # Or a run's model.onnx or model.ckpt. The layers are taken from it.
data:
  sources: ["${folder}"]
  validation_subjects: 0.2
  recorded_noise: []  # Add [ma, em, bw] if you have the noise database.
  variation: {speed: [0.92, 1.09], blend: 0.15, rescale: 0.2, fast: 0.04, devices: 0.04}
  shares: {spliced: 0.1, simulated: 0.0}
augment:
  probability: 0.15
stages:
  train:
    labels: manual
    epochs: 5
    epoch_examples: 6400
    patience: 3
    batch_size: 32
    one_cycle: true
    optimizer: {_target_: ecgnet.training.job.muon.Muon, _partial_: true, lr: 3.0e-4, weight_decay: 0.0}
