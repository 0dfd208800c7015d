"""The figures of docs/fit.md.

    python benchmarks/calibration/fit.py FOLDER CASE... [--model lif] [--picture FILE.png]

A case is a recording's file, or the name of one of ``TRUTHS``. Fits resume in FOLDER.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

import mea_leaders as ml
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.comparison import raster_charts

# Each with its model, and its departures from the preset.
TRUTHS = {
    "brief": ("lif", {"preset": "culture", "weight": 0.6, "depression": 0.35, "recovery_s": 2.0}),
    "waves": (
        "reverberating",
        {"weight": 0.25, "slow_ratio": 1.4, "recovery_ms": 600, "adaptation_s": 3},
    ),
    "single": (
        "reverberating",
        {"weight": 0.2, "slow_ratio": 0.6, "recovery_ms": 2000, "afterpotential": 0.3},
    ),
}
MAIN = ("spike_rate_hz", "episode_rate_per_min", "episode_duration_s", "bursts_per_episode")
FRESH_SEEDS = (101, 102, 103)


def main_measures(recording):
    """With the recording's own automatic parameters, as a report would have them."""
    bursts = ml.find_bursts(recording)
    summary = ml.activity_statistics(bursts).summary() | ml.find_episodes(bursts).summary()
    return np.array([summary[name] for name in MAIN])


def on_fresh_seeds(recording, config, model):
    """Model over recording, the farthest from 1 over the seeds; and the measures that differ."""
    runs = [getattr(ml.simulators, model)(config=config, seed=seed) for seed in FRESH_SEEDS]
    ratios = np.array([main_measures(each) for each in runs]) / main_measures(recording)
    worst = ratios[np.abs(np.log(ratios)).argmax(axis=0), np.arange(len(MAIN))]
    tables = [ml.compare(recording, each).table for each in runs]
    return worst, [table.query("verdict == 'different'")["measure"].tolist() for table in tables]


def run(case, folder, model, **options):
    if case in TRUTHS:
        model, settings = TRUTHS[case]
        simulate = getattr(ml.simulators, model)
        recording = simulate(**settings, mea="mcs-8x8", seed=11, duration=600 * pq.s)
    else:
        recording = ml.load(case)
    began = sum(os.times()[:4])
    fit = ml.fit_lif(recording, folder / Path(case).stem, model=model, **options)
    minutes = (sum(os.times()[:4]) - began) / 60
    worst, differing = on_fresh_seeds(recording, fit.config, model)
    ratios = " | ".join(f"{ratio:.2f}" for ratio in worst)
    print(f"| {Path(case).stem} | {fit.quality} | {ratios} | {[*map(len, differing)]} |")
    print(f"{minutes:.1f} CPU minutes, {fit.reused} of {len(fit.trials)} simulations reused")
    print(fit.describe(), *differing, sep="\n")
    table = pd.concat([fit.table, fit.combinations])[["value", "low", "high", "identified"]]
    if case in TRUTHS:
        true = pd.DataFrame([recording.metadata["simulation"]["parameters"]])
        table = table.assign(truth=[true.eval(name).item() for name in table.index])
        inside = table["truth"].between(table["low"], table["high"])
        table = table.assign(bracketed=inside.where(table["low"].notna()))
    print(table.to_string(), flush=True)
    return fit


def save_rasters(fits, path):
    """A row for each case: the recording and the model over minutes, and over one episode."""
    import matplotlib.pyplot as plt

    size = 14, 2.4 * len(fits)
    figure, rows = plt.subplots(len(fits), 4, figsize=size, layout="constrained", squeeze=False)
    for row, (name, fit) in zip(rows, fits.items(), strict=True):
        charts = raster_charts(fit.comparison)
        for ax, number, title in zip(row, (0, 3, 1, 4), (name, "its model") * 2, strict=True):
            draw(charts[number], ax).get_legend().remove()
            ax.set_title(title, size="medium")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--model", default="reverberating")
    parser.add_argument("--picture", type=Path)
    for option in ("--budget", "--seed", "--jobs"):
        parser.add_argument(option, type=int, default=argparse.SUPPRESS)
    arguments = vars(parser.parse_args())
    cases, picture = arguments.pop("cases"), arguments.pop("picture")
    done = {Path(case).stem: run(case, **arguments) for case in cases}
    if picture:
        save_rasters(done, picture)
