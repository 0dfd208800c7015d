"""The figures of docs/fit.md.

    python benchmarks/calibration/fit.py FOLDER CASE...

A case is a recording's file, or the name of one of ``TRUTHS``. Fits resume in FOLDER.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.bursts.activity import activity_statistics

TRUTHS = {
    "brief": {"weight": 0.6, "depression": 0.35, "recovery_s": 2.0, "mea_neurons": 2},
    "slow": {"weight": 0.38, "depression": 0.1, "recovery_s": 8.0, "synaptic_delay_ms": 6},
}
MAIN = ("spike_rate_hz", "burst_rate_hz", "burst_duration_median_ms", "in_burst_share")
FRESH_SEEDS = (101, 102, 103)


def main_measures(recording, params):
    summary = activity_statistics(ml.find_bursts(recording, params)).summary()
    return np.array([summary[name] for name in MAIN])


def worst_ratios(recording, config):
    """Model over recording, each the farthest from 1 over fresh seeds and burst definitions.

    The definitions are the recording's automatic one, each side's own automatic one, and cf.
    """
    models = [ml.simulators.lif(config=config, seed=seed) for seed in FRESH_SEEDS]
    ratios = np.array(
        [
            main_measures(model, params) / main_measures(recording, params)
            for params in (ml.find_bursts(recording).params, "auto", "cf")
            for model in models
        ]
    )
    return ratios[np.abs(np.log(ratios)).argmax(axis=0), np.arange(len(MAIN))]


def run(case, folder, **options):
    if case in TRUTHS:
        truth = {"preset": "culture", "mea": "mcs-8x8", "seed": 11, **TRUTHS[case]}
        recording = ml.simulators.lif(**truth, duration=600 * pq.s)
    else:
        recording = ml.load(case)
    began = sum(os.times()[:4])
    fit = ml.fit_lif(recording, folder / Path(case).stem, **options)
    minutes = (sum(os.times()[:4]) - began) / 60
    ratios = " | ".join(f"{ratio:.2f}" for ratio in worst_ratios(recording, fit.config))
    print(f"| {Path(case).stem} | {fit.quality} | {ratios} |")
    print(f"{minutes:.1f} CPU minutes, {fit.reused} of {len(fit.trials)} simulations reused")
    table = fit.table[["value", "low", "high", "identified"]]
    if case in TRUTHS:
        true = recording.metadata["simulation"]["parameters"]
        table = table.assign(truth=[true[name] for name in table.index])
        table = table.assign(bracketed=table["truth"].between(table["low"], table["high"]))
    print(table.to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="+")
    for option in ("--budget", "--seed", "--jobs"):
        parser.add_argument(option, type=int, default=argparse.SUPPRESS)
    arguments = vars(parser.parse_args())
    for name in arguments.pop("cases"):
        run(name, **arguments)
