"""The figures in docs/compare.md. About ten minutes.

python benchmarks/calibration/compare.py [alike] [planted] [folders] [real]
"""

import sys
from collections import Counter
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import quantities as pq

import mea_leaders as ml

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

from support.second_culture import second_culture

planted, lif = ml.simulators.planted, ml.simulators.lif
FIRST_SEED = 100
PAIRS = 20

# Each model with the number of seeds whose every pair is compared.
MODELS = {
    "planted": (planted, 8),
    "planted rich": (partial(planted, preset="rich"), 6),
    "second culture": (second_culture, 8),
    "lif culture, mcs-8x8": (partial(lif, preset="culture", mea="mcs-8x8"), 8),
    "reverberating, one network, mcs-8x8": (
        partial(ml.simulators.reverberating, mea="mcs-8x8", network_seed=0),
        5,
    ),
    "lif culture": (partial(lif, preset="culture"), 4),
    "lif zbinden-f, mcs-8x8": (partial(lif, preset="zbinden-f", mea="mcs-8x8"), 5),
    "lif zbinden-f": (partial(lif, preset="zbinden-f"), 3),
}
# Each with the two sides' settings, and the row in which the difference belongs.
DIFFERENCES = {
    "spike rate": ({}, {"background_hz": 0.6, "burst_spikes": 12}, "spike_rate_hz"),
    "background rate": ({}, {"background_hz": 0.6}, "quiet_rate_hz"),
    "burst rate": ({}, {"burst_rate_hz": 0.4}, "burst_rate_hz"),
    "burst length": ({}, {"burst_ms": 200}, "burst_duration_ms"),
    "burst size": ({}, {"burst_spikes": 12}, "burst_spikes"),
    "pre-burst length": ({}, {"preburst_interval_ms": 10}, "preburst_duration_ms"),
    "aborted bursts": ({}, {"aborted_per_burst": 2}, "wide_aborted_share"),
    "3 or 6 leaders": ({}, {"leaders": 6}, "confirmed_leaders"),
    "3 leaders or none": ({}, {"leaders": 0}, "confirmed_leaders"),
    "strength of leaders": ({}, {"leader_share": 0.3}, "leader_strength"),
    "locality or none": ({}, {"locality_um": 200}, "preburst_locality"),
    "locality": ({"locality_um": 200}, {"locality_um": 400}, "preburst_locality"),
    "signatures or none": ({}, {"signature": 0.3}, "signature_accuracy"),
    "signatures": ({"signature": 0.15}, {"signature": 0.3}, "signature_accuracy"),
}


def halves(recording):
    edges = np.linspace(recording.start_s, recording.stop_s, 3) * pq.s
    return recording.between(*edges[:2]), recording.between(*edges[1:])


def verdicts(a, b):
    """Of every measure. Only those that need positions are left out, where there are none."""
    table = ml.compare(a, b).table.set_index("measure")
    return table.loc[~table["note"].str.contains("positions"), "verdict"]


def tell(name, pairs):
    found = [verdicts(a, b) for a, b in pairs]
    alike = np.array([(each == "alike").mean() for each in found])
    different = np.mean([(each == "different").mean() for each in found])
    others = Counter(f"{m} {v or '?'}" for each in found for m, v in each.items() if v != "alike")
    print(
        f"{name}: {np.sum(alike >= 0.9)} of {len(alike)} pairs are alike on 90%; mean "
        f"{alike.mean():.0%}, least {alike.min():.0%}; different {different:.1%}\n   ",
        dict(others.most_common(6)),
        flush=True,
    )


def alike():
    for name, (make, seeds) in MODELS.items():
        recordings = [make(seed=FIRST_SEED + seed) for seed in range(seeds)]
        tell(f"{name}, two seeds", combinations(recordings, 2))
        tell(f"{name}, two halves", map(halves, recordings))


def planted_differences():
    for name, (first, second, row) in DIFFERENCES.items():
        seeds = FIRST_SEED + 2 * np.arange(PAIRS)
        found = [verdicts(planted(seed=s, **first), planted(seed=s + 1, **second)) for s in seeds]
        print(f"{name}, in {row}:", dict(Counter(each[row] for each in found)), flush=True)


def folders():
    """Cultures whose burst rates scatter by 20%, five to a side."""
    rng = np.random.default_rng(FIRST_SEED)

    def side(hz):
        draws = zip(rng.integers(2**31, size=5), hz * rng.lognormal(0, 0.2, 5), strict=True)
        return [planted(seed=s, burst_rate_hz=rate, duration=600 * pq.s) for s, rate in draws]

    tell("five cultures a side", ((side(0.2), side(0.2)) for _ in range(10)))
    found = Counter(verdicts(side(0.2), side(0.4))["burst_rate_hz"] for _ in range(10))
    print("with twice the burst rate:", dict(found), flush=True)


def real():
    cultures = [ml.load(path) for path in sorted((RECORDINGS / "charlesworth").glob("*DIV21*"))]
    tell("Charlesworth, day 21, two halves", map(halves, cultures))
    model, rows = lif(preset="zbinden-f", duration=920 * pq.s, seed=FIRST_SEED), Counter()
    for culture in cultures:
        found = ml.compare(culture, model)
        rows.update(found.table.query("verdict == 'different'")["measure"])
        print(found.describe(), flush=True)
    print("different from all:", [name for name, n in rows.items() if n == len(cultures)])


if __name__ == "__main__":
    parts = {"alike": alike, "planted": planted_differences, "folders": folders, "real": real}
    for part in sys.argv[1:] or parts:
        parts[part]()
