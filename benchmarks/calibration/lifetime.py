"""The figures of docs/methods/lifetime.md. Name parts to run only those (see the last line)."""

import re
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.analysis.stability.lifetime import leader_lifetimes, lifetimes_from_tables
from support.second_culture import second_culture
from support.turnover import analysed, drawn_epochs, relabelled_epochs

UNEVEN = np.array([0, 20, 48, 60, 120, 144, 216.0])
TWICE_A_WEEK = 24 * np.array([7, 11, 14, 18, 21, 25, 28.0])
SERIES = 200


def show(name, truth, results):
    estimate, low, high, paper = np.array(
        [
            [r.half_life_h, r.half_life_low_h, r.half_life_high_h, r.paper_half_life_h]
            for r in results
        ]
    ).T
    covered = ~(low > truth) & ~(high < truth)
    given, bounded = np.isfinite(estimate), np.isfinite(low) ^ np.isfinite(high)
    median = f"{np.median(estimate[given]):.0f}" if given.mean() > 0.5 else "–"
    print(
        f"| {name} | {truth:g} | {covered.mean():.0%} | {given.mean():.0%} | {bounded.mean():.0%} "
        f"| {median} | {np.nanmedian(paper):.0f} |",
        flush=True,
    )


def drawn():
    def run(name, truth, cultures=5, hours=UNEVEN, spread=0.0, **settings):
        rng = np.random.default_rng(0)
        results = []
        for _ in range(SERIES):
            own = truth * rng.lognormal(0, spread, cultures)
            each = [drawn_epochs(rng, hours, h, culture=c, **settings) for c, h in enumerate(own)]
            results.append(lifetimes_from_tables(epoch for epochs in each for epoch in epochs))
        show(name, truth, results)

    for truth in (2, 30, 300, 5000):
        run("5 cultures", truth)
    for truth in (8, 30, 1000):
        run("1 culture", truth, cultures=1)
    run("5 cultures, twice a week", 30, hours=TWICE_A_WEEK)
    run("5 cultures, 40 bursts", 30, bursts=40)
    run("5 cultures, 16 electrodes", 30, electrodes=16)
    run("5 cultures, only 10 electrodes can lead", 30, prone=10)
    run("5 cultures whose half-lives differ (SD of the log 0.5)", 30, spread=0.5)
    run("20 cultures", 30, cultures=20)


def spikes():
    def planted(**settings):
        return lambda seed: ml.simulators.planted(seed=seed, **settings)

    sources = {
        "planted, 2 spikes/s": planted(background_hz=2),
        "planted, 120 electrodes, 2 spikes/s": planted(electrodes=120, background_hz=2),
        "planted, 16 electrodes": planted(electrodes=16),
        "planted, 16 electrodes, 2 spikes/s": planted(electrodes=16, background_hz=2),
        "planted, 45 bursts": planted(burst_rate_hz=0.05),
        "second generator, 1 spike/s": lambda seed: second_culture(seed, background_hz=1),
    }
    for name, make in sources.items():
        pool = [analysed(make(seed)) for seed in range(100)]
        power = np.mean([table["confirmed"][leads].mean() for table, leads in pool])
        for truth in (30, 300):
            rng = np.random.default_rng(0)
            results = [
                lifetimes_from_tables(
                    epoch
                    for c in range(5)
                    for epoch in relabelled_epochs(rng, pool, UNEVEN, truth, c)
                )
                for _ in range(SERIES)
            ]
            show(f"5 cultures, {name}; {power:.0%} confirmed", truth, results)


def whole():
    def culture(number, **settings):
        return [
            ml.simulators.planted(
                half_life_h=30,
                age_days=14 + h / 24,
                culture_seed=number,
                seed=10 * number + day,
                **settings,
            )
            for day, h in enumerate(UNEVEN)
        ]

    for electrodes, rate in ((60, 0.3), (60, 2), (16, 2)):
        series = (culture(n, electrodes=electrodes, background_hz=rate) for n in range(100))
        name = f"1 culture, planted with turnover, {electrodes} electrodes, {rate:g} spikes/s"
        show(name, 30, list(map(leader_lifetimes, series)))


def real():
    cultures = {}
    for path in sorted((RECORDINGS / "charlesworth").glob("*DIV*.h5")):
        cultures.setdefault(re.sub(r"DIV\d+", "", path.stem), []).append(ml.load(path))
    found = leader_lifetimes(cultures)
    print(found.describe(), *found.notes, found.summary(), found.survival, sep="\n")
    print(found.superepochs.to_string())
    hours, kept = found.table.groupby("culture")["time_h"].diff().dropna(), []
    for culture in found.cultures:
        leads = found.leadership(culture).pivot(columns="electrode", index="time_h")["confirmed"]
        kept += list(leads.to_numpy()[1:][leads.to_numpy()[:-1]])
    print(
        f"confirmed again in the next recording: {np.mean(kept):.0%}; median gap {hours.median()} h"
    )


if __name__ == "__main__":
    print("| series | truth (h) | covered | estimate | bound only | median (h) | paper's (h) |")
    for part in sys.argv[1:] or ["drawn", "spikes", "whole", "real"]:
        {"drawn": drawn, "spikes": spikes, "whole": whole, "real": real}[part]()
