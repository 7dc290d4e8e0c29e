defaults:
  - folds  # First, so that an experiment may set them.
  - train
  - _self_

run_dir: runs/${name}-crossval
