# @package _global_
# The published values of Hssayeni et al. It takes about 90 minutes of one core.
name: paper
model:
  # The paper leaves open how weights start and in what unit targets are given. With torch's
  # defaults and targets in samples, its rate of 1e-4 ends far short of its results.
  standardise: true  # He initialisation, and targets in units of their spread.
stages:
  pretrain:
    labels: automatic
    epochs: 200
    epoch_examples: null  # As many as there are.
    patience: 20
    batch_size: 64
    one_cycle: false
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: 1.0e-4
      weight_decay: 1.0e-5
      fused: true  # The same steps, faster.
  finetune:
    labels: manual
    epochs: 100
    epoch_examples: null
    patience: 20
    batch_size: 64
    one_cycle: false
    optimizer:
      _target_: torch.optim.Adam
      _partial_: true
      lr: 1.0e-4
      weight_decay: 1.0e-5
      fused: true  # The same steps, faster.
