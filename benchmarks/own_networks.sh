#!/bin/sh
# The comparison in docs/crossval.md: two outside networks and the U-Net, on the same three folds
# with the same examples. It resumes if it is run again, and SEEDS="0 1 2" adds seeds.
set -e
here=$(cd "$(dirname "$0")" && pwd)
export PYTHONPATH="$here/networks${PYTHONPATH:+:$PYTHONPATH}"
for seed in ${SEEDS:-0}; do
    for choice in \
        "unet model=unet" \
        "cnn_bilstm model.network._target_=cnn_bilstm.CnnBiLstm" \
        "transformer model.network._target_=transformer.Transformer"; do
        ecgnet crossval experiment=segmenter folds=3 split_seed=0 seed=$seed \
            name="${choice% *}" "${choice#* }" run_dir="runs/own_networks/${choice% *}/seed$seed" "$@"
    done
done
ecgnet compare runs/own_networks/unet runs/own_networks/cnn_bilstm runs/own_networks/transformer \
    -o runs/own_networks/comparison
for scores in runs/own_networks/comparison/scores.json runs/own_networks/*/seed*/fold*/scores.json; do
    kept=$here/results/$(dirname "${scores#runs/}").json
    mkdir -p "$(dirname "$kept")"
    cp "$scores" "$kept"
done
