# Jobs side by side on this machine. With threads=1, each takes one core.
defaults:
  - joblib

n_jobs: -1
