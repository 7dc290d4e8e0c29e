# @package _global_
# The same recipe on a twelfth of the examples, so that a fold takes under ten minutes of one core.
defaults:
  - unet

name: unet_short
stages:
  teach:
    epochs: 1
    epoch_examples: 16000
  train:
    epochs: 2
    epoch_examples: 34000
    optimizer: {lr: 8.0e-3}
  relabel:
    epochs: 1
    epoch_examples: 36000
    optimizer: {lr: 4.0e-3}
  polish:
    epochs: 1
    epoch_examples: 12800
