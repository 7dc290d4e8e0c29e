# @package _global_
# Searches the learning rate of a stage named `train`. Add other ranges on the command line.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0  # The same trials come again, so a sweep that was stopped goes on where it was.
    params:
      stages.train.optimizer.lr: tag(log, interval(3e-4, 2e-2))
