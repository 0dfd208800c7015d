"""The figures in docs/methods/bursts.md and leaders.md. About five minutes.

python benchmarks/calibration/leaders.py [SEEDS]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.analysis.bursts.suitability import network_moments
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import header
from support.second_culture import burst_f1, second_culture


def planted(seed, electrodes, background_hz, leaders=3, bursts=180):
    settings = {"electrodes": electrodes, "background_hz": background_hz, "leaders": leaders}
    return ml.simulators.planted(seed=seed, burst_rate_hz=bursts / 900, **settings)


def synthetic(make, seeds):
    rows = []
    for number, (n, rate, _) in enumerate(product((16, 60, 120), (0.15, 0.5, 2), range(seeds))):
        seed = 10_000 + number
        led = ml.find_leaders(make(seed, n, rate))
        truth, found = led.bursts.recording.electrodes["planted_leader"], led.bursts.table
        leaderless = ml.find_leaders(make(seed, n, rate, leaders=0)).table
        # A leader also opens its ordinary share of the other 55% of the bursts.
        ordinary = spans(led.bursts).quiet_starts / spans(led.bursts).quiet_starts.sum()
        own = led.table.assign(true=0.15 + 0.55 * ordinary - led.table["expected_share"])[truth]
        rows.append(
            {
                "electrodes": n,
                "background": rate,
                "F1": burst_f1(found["start_s"], found["end_s"], led.bursts.recording),
                "noise bursts": len(ml.find_bursts(make(seed, n, rate, leaders=0, bursts=0))),
                "confirmed": led.table["confirmed"][truth].mean(),
                "excess": own["excess_share"].mean(),
                "true excess": own["true"].mean(),
                "covered": own["true"].between(own["excess_low"], own["excess_high"]).mean(),
                "false beside true": led.table["confirmed"][~truth].any(),
                "false, leaderless": leaderless["confirmed"].any(),
                "paper's rule, leaderless": leaderless["leader"].any(),
            }
        )
    table = pd.DataFrame(rows)
    print(table.groupby(["electrodes", "background"]).mean().round(3).to_string())
    print(table.mean().round(3).to_string(), "\n")


def coverage(folder):
    recordings = ml.load_all(RECORDINGS / folder)
    cultures = {}
    by_header = {(r.metadata["source"], r.metadata.get("well")): r for r in recordings}
    for entry in identify([header(r) for r in recordings], None).entries:
        found = by_header[entry.header.source, entry.header.well]
        cultures.setdefault(entry.culture, []).append(found)
    alone = [ml.find_bursts(r) for r in recordings]
    shared = []
    for series in cultures.values():
        params = ml.choose_burst_params(series)
        shared += [ml.find_bursts(r, params) for r in series]
    for name, found in (("own parameters", alone), ("a culture's parameters", shared)):
        moments, covered = np.array(
            [network_moments(b.recording, b.spike_classes) for b in found]
        ).T
        enough = moments >= 20
        print(
            f"{folder}, {name}: {covered.sum() / moments.sum():.2%} of {moments.sum():,} moments;",
            f"{(covered >= 0.97 * moments)[enough].sum()} of {enough.sum()} recordings reach 97%,",
            f"the worst {(covered[enough] / moments[enough]).min(initial=1):.0%};",
            f"at most {max(bursts.chance_bursts for bursts in found):.1f} chance bursts",
        )


def shifted_and_halved(recordings, repeats=3):
    shifted = [ml.time_shifted(r, seed=100 + n) for r in recordings for n in range(repeats)]
    for params in ("auto", "cf", "df", "wf"):
        tables = [ml.find_leaders(ml.find_bursts(r, params)).table for r in shifted]
        named = pd.DataFrame([table[["leader", "confirmed"]].any() for table in tables]).mean()
        print(f"{len(shifted)} shifted, {params}:", named.round(3).to_dict())
    pairs = []
    for r in recordings:
        params, edges = ml.choose_burst_params(r), np.linspace(r.start_s, r.stop_s, 3) * pq.s
        halves = (r.between(*edges[:2]), r.between(*edges[1:]))
        pairs.append([ml.find_leaders(ml.find_bursts(half, params)).table for half in halves])
    first, second = (pd.concat(tables, ignore_index=True) for tables in zip(*pairs, strict=True))
    for rule in ("leader", "confirmed"):
        print(f"{rule}: {second[rule][first[rule]].mean():.0%} of {first[rule].sum()} again")


if __name__ == "__main__":
    for generator in (planted, second_culture):
        print(generator.__name__)
        synthetic(generator, int(sys.argv[1]) if sys.argv[1:] else 30)
    if RECORDINGS.is_dir():
        for name in ("charlesworth", "epa-plate", "hipsc"):
            coverage(name)
        shifted_and_halved(ml.load_all(RECORDINGS / "charlesworth"))
