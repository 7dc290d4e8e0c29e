# @package _global_
# The paper's design within ten minutes on two cores. Each line below is a departure from it.
defaults:
  - paper

name: paper_cpu
model:
  standardise: true  # Targets in units of their spread, and He initialisation.
stages:
  pretrain:
    epochs: 2  # 48,000 windows, for up to 19 million.
    epoch_examples: 24000
    one_cycle: true  # A rate that rises to ten times the paper's and falls to zero.
    optimizer: {lr: 1.0e-3, fused: true}
  finetune:
    epochs: 6  # 240,000 windows, for up to 550,000.
    epoch_examples: 40000
    patience: 4
    one_cycle: true
    optimizer: {lr: 1.0e-3, fused: true}
