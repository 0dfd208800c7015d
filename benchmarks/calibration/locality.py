"""The figures in docs/methods/locality.md. A few minutes.

python benchmarks/calibration/locality.py [SEEDS]
"""

from functools import partial

import numpy as np
import pandas as pd
from burst_starts import charlesworth, planted, survey

from mea_leaders.analysis.groups.pooled import pool_locality
from mea_leaders.analysis.propagation.locality import locality
from support.burst_starts import on_grid, with_locality
from support.second_culture import second_culture


def null(recording):
    fits = locality(recording).fits
    return {**(fits["p_value"] <= 0.05), "length given": fits["length_um"].notna()["preburst"]}


def recovery(recording):
    fit = locality(recording).fits.loc["preburst"]
    given = {"rejects": fit["p_value"] <= 0.05, "length given": np.isfinite(fit["length_um"])}
    return {**given, **fit[["length_um", "length_low_um", "length_high_um"]]}


def second(seed, electrodes, background_hz, length_um=None):
    recording = on_grid(second_culture(seed, electrodes, background_hz))
    return with_locality(recording, length_um, seed) if length_um else recording


def recovered(title, make, length_um):
    ends = ("length_um", "length_low_um", "length_high_um")
    table = survey(f"{title}, {length_um} µm", make, recovery, ends).dropna(subset="length_um")
    length, low, high = (table[name] for name in ends)
    usual = length.groupby(level=[0, 1]).transform("median")
    near = (np.abs(np.log(length / length_um)) < np.log(3)).groupby(level=0).mean()
    print("within a factor of 3:", near.round(2).to_dict())
    held = (low <= usual) & ~(high < usual)
    print(f"intervals that hold their setting's median: {held.mean():.0%}")


def real():
    results = [r for r in charlesworth(locality, pool_locality) if len(r.table)]
    print(pd.DataFrame([r.summary() for r in results]).describe().round(2).to_string())
    print("p ≤ 0.05:", sum(r.fits["p_value"] <= 0.05 for r in results).to_dict())


if __name__ == "__main__":
    survey("planted, no locality", planted, null)
    survey("second culture, no locality", second, null)
    for length in (150, 300):
        recovered("planted", partial(planted, locality_um=length), length)
    recovered("second culture", partial(second, length_um=250), 250)
    real()
