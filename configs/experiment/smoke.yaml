# @package _global_
# Both stages on simulated data in seconds, to show that the pipeline works.
defaults:
  - paper_cpu

name: smoke
data:
  sources: [simulated]
  validation_subjects: 4
model:
  blocks: [[16, 16], [16, 16], [16, 16], [16]]
  hidden: 64
stages:
  pretrain: {epochs: 1, epoch_examples: 1280}
  finetune: {epochs: 3, epoch_examples: 1280, patience: 2}
