"""The figures in docs/methods/activity.md, order.md and standard-measures.md. A few minutes.

python benchmarks/calibration/standard_measures.py [growth|order|flags|real ...]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.analysis.bursts.growth import preburst_growth
from mea_leaders.analysis.propagation.order import firing_order
from mea_leaders.analysis.spikes.firing import electrode_statistics
from mea_leaders.analysis.spikes.quality import flag_electrodes
from mea_leaders.analysis.spikes.synchrony import sttc
from support.second_culture import second_culture
from support.shaped_bursts import growing, ordered

# Electrodes, background in spikes/s, and a repeat: 120 cultures, each with its own seed.
CULTURES = list(enumerate(product((16, 60, 120), (0.3, 2), range(20)), start=1000))
LEADERLESS = {
    "planted": lambda seed, n, rate: ml.simulators.planted(
        preset="leaderless", seed=seed, electrodes=n, background_hz=rate
    ),
    "second": lambda seed, n, rate: second_culture(seed, n, rate, leaders=0),
}


def growth():
    rows = []
    for truth, (seed, (n, background, _)) in product((0.01, 0.045, 0.2, np.inf), CULTURES):
        found = preburst_growth(growing(seed, truth, n, background))
        row = {"truth": truth, "has a rate": found.rate_per_ms > 0}
        if row["has a rate"]:
            row["over truth"] = found.rate_per_ms / truth
            row["covered"] = found.low_per_ms < truth < found.high_per_ms
            row["not exponential"] = not found.exponential
        rows.append(row)
    print(pd.DataFrame(rows).astype(float).groupby("truth").mean().round(3).to_string())
    for name, make in LEADERLESS.items():
        found = [preburst_growth(make(seed, n, rate)) for seed, (n, rate, _) in CULTURES]
        print(name, "exponential:", pd.Series([str(f.exponential) for f in found]).value_counts())


def order():
    makers = {
        "no order": lambda seed, n, _: ordered(seed, 0, n, 0, trains=True)[0],
        "rates only": lambda seed, n, rate: ordered(seed, 0, n, rate)[0],
        **LEADERLESS,
        "delays to 3 ms": lambda seed, n, rate: ordered(seed, 3, n, rate)[0],
    }
    for name, make in makers.items():
        found = [firing_order(make(seed, n, rate)).summary() for seed, (n, rate, _) in CULTURES]
        table = pd.DataFrame(found).dropna()
        table[["order_p", "order_beyond_rate_p"]] = table.filter(regex="_p$") <= 0.05
        print(name, len(table), table.mean().round(3).to_dict())


def flags():
    sets = {
        name: (make(seed, n, rate) for seed, (n, rate, _) in CULTURES)
        for name, make in LEADERLESS.items()
    }
    for folder in ("charlesworth", "epa-plate", "hipsc", "retina-hd"):
        sets[folder] = ml.load_all(RECORDINGS / folder)
    for name, recordings in sets.items():
        found = [flag_electrodes(recording) for recording in recordings]
        kinds = pd.concat([f.table["flag"] for f in found]).value_counts().to_dict()
        flagged, moments = (pd.DataFrame([f.summary() for f in found]) > 0).sum()
        print(f"{name}: of {len(found)}, {flagged} with flags, {moments} with moments", kinds)


def real():
    analyses = activity_statistics, preburst_growth, firing_order, electrode_statistics, sttc
    rows = []
    for recording in ml.load_all(RECORDINGS / "charlesworth"):
        bursts = ml.find_bursts(recording)
        if len(bursts):
            rows.append({"age": recording.metadata["age_days"]})
            for analysis in analyses:
                rows[-1] |= analysis(bursts).summary()
    table = pd.DataFrame(rows)
    print(table.describe([0.1, 0.5, 0.9]).T.to_string(float_format="{:.3g}".format))
    by_age = table.groupby(pd.cut(table["age"], [0, 9, 15, 21, 99]), observed=True)
    shown = ["spike_rate_hz", "burst_rate_hz", "in_burst_share", "burst_electrode_share"]
    print(by_age[shown].median().assign(recordings=by_age.size()).round(2).to_string())
    overlap = table.eval("growth_low_per_ms <= 0.05 and growth_high_per_ms >= 0.04")
    print("growth intervals that meet 0.04 to 0.05:", overlap.sum())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, order, flags, real)}
    for name in sys.argv[1:] or parts:
        parts[name]()
