#!/bin/sh
# Makes the simulated study in this folder again: sh sample_data/make.sh
set -eu
cd "$(dirname "$0")"
for culture in 1 2; do
    for day in 14 15 16 18 19 21; do
        mea-leaders simulate planted --preset rich --duration 600 --seed "$culture$day" \
            --set culture_seed="$culture" --set age_days="$day" --set half_life_h=48 \
            --set leaders=4 --set burst_rate_hz=0.25 --set burst_spikes=3.5 \
            -o "simulated-culture-${culture}_DIV$day.h5" --overwrite
    done
done
mea-leaders simulate planted --preset episodes --duration 900 --seed 321 --set age_days=21 \
    --set speed_mm_per_s=50 --set burst_spikes=2.5 --set burst_ms=80 \
    -o simulated-culture-3_DIV21.h5 --overwrite
