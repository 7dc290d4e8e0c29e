# @package _global_
# The shipped model for devices, adapted to your own labelled recordings: pass folder=PATH.
defaults:
  - finetune
  - override /data: live_crops
  - override /model: unet_live

name: finetune_live
stages:
  train:
    optimizer: {lr: 6.0e-4, fewest_channels: 16}
