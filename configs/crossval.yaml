defaults:
  - train
  - _self_

run_dir: runs/${name}-crossval
folds: 10
fold: null  # One fold, as a job of its own. Null runs all that are left, and then reports.
validation_subjects: 10
