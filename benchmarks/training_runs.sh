#!/bin/sh
# Every training run behind docs/crossval.md and docs/papers.md. Each resumes if it is run again.
set -e
ecgnet crossval experiment=paper_cpu "$@"
ecgnet crossval experiment=unet_short "$@"
ecgnet crossval experiment=paper fold=3 "$@"
for fold in 0 1 2; do
    ecgnet crossval experiment=paper_cpu name=no_pretraining fold=$fold '~stages.pretrain' "$@"
    ecgnet crossval experiment=paper_cpu name=no_augmentation fold=$fold augment=none "$@"
done
ecgnet train experiment=paper_cpu name=cnn_on_qtdb 'data.sources=[qtdb]' "$@"
ecgnet train experiment=paper_cpu name=cnn_on_ludb 'data.sources=[ludb]' '~stages.pretrain' "$@"
python "$(dirname "$0")/training_runs.py"
