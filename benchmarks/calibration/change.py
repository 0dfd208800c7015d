"""The figures of docs/methods/change.md. Name parts to run only those (see the last line)."""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import quantities as pq

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.analysis.stability.change import trigger_change
from mea_leaders.analysis.stability.similarity import similarity_table
from mea_leaders.analysis.stability.trigger_sequence import independent_onsets
from mea_leaders.analysis.stability.windows import sliding_leaders
from support.turnover import trigger_shares, triggered


def counts_p(first, second):
    sides = {"first": first, "second": second}
    tables = {
        n: side.table.assign(onsets=independent_onsets(side.bursts)) for n, side in sides.items()
    }
    return similarity_table(tables, {}, shared_only=False)["p_value"].iloc[0]


def all_tests(bursts, at_s):
    """The p-values of ``trigger_change``, of its best electrode, of drift and of the counts."""
    whole, recording = ml.find_leaders(bursts), bursts.recording
    change = trigger_change(whole, at=at_s * pq.s)
    edges = [recording.start_s, at_s, recording.stop_s] * pq.s
    parts = [recording.between(*edges[i : i + 2]) for i in (0, 1)]
    sides = [ml.find_leaders(ml.find_bursts(part, bursts.params)) for part in parts]
    drift = sliding_leaders(whole).drift_p
    return change.p_value, change.table["p_value"].min(), drift, counts_p(*sides)


def show(name, p_values):
    """Each test's rejections, as a share of the cases that it could test."""
    rates = [
        f"{np.mean(p[np.isfinite(p)] <= 0.05):.1%}" if np.isfinite(p).any() else "–"
        for p in np.array(p_values).T
    ]
    print(f"| {name} | {len(p_values)} | {' | '.join(rates)} |", flush=True)


def drawn():
    def run(name, sizes=(90, 90), electrodes=60, leaders=(0, 1, 2), after=None, **dependence):
        rng, found = np.random.default_rng(0), []
        for _ in range(200 if after else 600):
            seed = rng.integers(2**32)
            shares = [
                trigger_shares(np.random.default_rng(seed), electrodes, who)
                for who in (leaders, after or leaders)
            ]
            bursts = triggered(rng, *zip(sizes, shares, strict=True), **dependence)
            found.append(all_tests(bursts, sizes[0]))
        show(name, found)

    run("no change")
    run("no change, no leaders", leaders=())
    run("no change, 16 electrodes", electrodes=16)
    run("no change, 1,024 electrodes, no leaders", electrodes=1024, leaders=())
    run("no change, 20 bursts a side", (20, 20))
    run("no change, 20 and 400 bursts", (20, 400))
    run("no change, 30% of bursts reverberate four times", echoes=0.3)
    run("no change, half the triggers repeat the last", repeat=0.5)
    run("no change, 80% repeat the last, 400 bursts a side", (400, 400), repeat=0.8)
    run("one leader of three replaced", after=(0, 1, 3))
    run("one leader of three replaced, 180 bursts a side", (180, 180), after=(0, 1, 3))
    run("all three replaced", after=(3, 4, 5))
    run("all three replaced, half the triggers repeat", after=(3, 4, 5), repeat=0.5)


def planted():
    for name, settings in {
        "planted, no change, superbursts": {"preset": "rich"},
        "planted, no change, 2 spikes/s": {"background_hz": 2},
    }.items():
        each = (ml.simulators.planted(seed=seed, **settings) for seed in range(200))
        show(name, [all_tests(ml.find_bursts(recording), 450) for recording in each])


def real():
    paths = sorted((RECORDINGS / "charlesworth").glob("*DIV*.h5"))
    each = [ml.find_bursts(ml.load(path)) for path in paths]
    middles = [bursts.recording.start_s + bursts.recording.duration_s / 2 for bursts in each]
    show("Charlesworth, halves", list(map(all_tests, each, middles)))
    sliding = [sliding_leaders(bursts) for bursts in each]
    for name in ("similarity", "dispersion"):
        print(name, np.nanpercentile([getattr(s, name) for s in sliding], [25, 50, 75]).round(2))
    print("expected", np.nanmedian([s.table["expected_similarity"].mean() for s in sliding]))
    halves = [b.recording.between(0 * pq.s, 450 * pq.s) for b in each]
    days = {}
    for path, half in zip(paths, halves, strict=True):
        before, _, after = path.stem.partition("DIV")
        days.setdefault(before + after.lstrip("0123456789"), []).append(half)
    changes = []
    for own in days.values():
        own.sort(key=lambda recording: recording.metadata["age_days"])
        changes += map(trigger_change, own, own[1:])
    show("Charlesworth, first halves of successive days", [[c.p_value] for c in changes])
    print("their median similarity", np.nanmedian([c.similarity for c in changes]))
    folders = sorted((RECORDINGS / "genoa-mk801").iterdir())
    drug = {folder.name: ml.load(folder, sampling_rate=10_000) for folder in folders}
    for first, second in combinations(drug, 2):
        change = trigger_change(drug[first], drug[second])
        print(first, second, change.table[["before", "after"]].sum().tolist(), change.describe())


if __name__ == "__main__":
    print("| case | cases | change | any electrode | drift | counts |")
    for part in sys.argv[1:] or ["drawn", "planted", "real"]:
        {"drawn": drawn, "planted": planted, "real": real}[part]()
