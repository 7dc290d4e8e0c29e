# @package _global_
# The shipped default model, adapted to your own annotated WFDB records: pass folder=PATH.
defaults:
  - unet

name: finetune
folder: ???
init: shipped
model:
  batch_norm: false  # Export has folded it into the convolutions.
data:
  sources: ["${folder}"]
  validation_subjects: 0.2
  recorded_noise: []  # Add [ma, em, bw] if you have the noise database.
stages:
  train:
    epochs: 5
    epoch_examples: 6400
    patience: 3
    optimizer: {lr: 3.0e-4, weight_decay: 0.0}
