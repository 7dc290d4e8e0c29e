# @package _global_
# The paper's design within ten minutes on two cores. Each line below is a departure from it.
defaults:
  - paper

name: paper_cpu
model:
  huber_samples: 2.0  # Squared error up to 8 ms only, so that a few odd labels do not rule a batch.
stages:
  pretrain:
    epochs: 2  # 64,000 windows, for up to 19 million.
    epoch_examples: 32000
    patience: null
    one_cycle: true  # A rate that rises to ten times the paper's and falls to zero.
    optimizer: {lr: 1.0e-3}
  finetune:
    epochs: 3  # 192,000 windows, for up to 550,000.
    epoch_examples: 64000
    patience: null  # The last weights are kept: ten validation subjects would pick by chance.
    one_cycle: true
    optimizer: {lr: 1.0e-3}
