"""The figures in docs/methods/origins.md. About ten minutes.

python benchmarks/calibration/origins.py [planted] [anywhere] [leader] [real]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from support.fronts import front_culture
from support.second_culture import second_culture

SITES = np.array([[0.2, 0.25], [0.8, 0.7]])
# The side of the grid, its pitch in µm, and the number of recordings.
GRIDS = ((8, 200, 40), (32, 100, 10), (64, 60, 5))


def confirmed(origins):
    table = origins.table
    return table[table["confirmed"]]


def planted():
    for side, pitch, seeds in GRIDS:
        rows = []
        for seed in range(seeds):
            rate = (0.3, 0.5)[seed % 2]
            grid = {"electrodes": side**2, "background_hz": rate, "burst_rate_hz": 0.4}
            first = ml.simulators.planted(preset="origins", duration=300 * pq.s, seed=seed, **grid)
            second = front_culture(seed, side, pitch, SITES, background_hz=rate)
            truths = np.array(first.metadata["planted_origins_um"]), SITES * pitch * (side - 1)
            for name, made, truth in zip(
                ("planted", "second"), (first, second), truths, strict=True
            ):
                origins = ml.burst_origins(made)
                places = confirmed(origins)[["x_um", "y_um"]].to_numpy()
                error = (
                    np.linalg.norm(truth[:, None] - places, axis=2).min(axis=1, initial=1e9).max()
                )
                rows.append(
                    (name, len(places) == 2 and error <= 200, error, origins.speed_mm_per_s)
                )
        table = pd.DataFrame(rows, columns=["generator", "found", "error_um", "speed"])
        totals = {"found": ["sum", "size"], "error_um": "median", "speed": ["min", "max"]}
        print(side, table.groupby("generator").agg(totals).round(1), flush=True)


def anywhere():
    kinds = {
        "on the array": {},
        "mostly outside": {"beyond": 1.0},
        "uneven electrodes": {"beyond": 0.2, "patchy": True},
        "no front": {"speed": np.inf, "patchy": True},
    }
    for side, pitch, episodes, seeds in (
        (4, 350, 120, 50), (8, 200, 120, 100), (8, 200, 2000, 10), (32, 100, 120, 10)
    ):  # fmt: skip
        for name, kind in kinds.items():
            made = (front_culture(s, side, pitch, episodes=episodes, **kind) for s in range(seeds))
            found = [ml.burst_origins(recording) for recording in made]
            shares = pd.concat(each.episodes for each in found).notna().mean().round(3).tolist()
            false = sum(bool(each.confirmed_origins) for each in found)
            print(side, episodes, name, f"{false} of {seeds}; origin, travels, enters:", shares[1:])


def leader(seeds=30):
    dense = {"electrodes": 1024, "background_hz": 0.5, "leaders": 1}
    for make in (ml.simulators.planted, second_culture):
        rows = []
        for seed in range(seeds):
            recording = make(seed=seed, **dense)
            found = ml.find_leaders(recording).table["confirmed"]
            truth = recording.electrodes["planted_leader"]
            rows.append((found[truth].all(), found[~truth].any()))
        print(make.__name__, "found, and false:", np.sum(rows, axis=0), "of", seeds)


def real():
    returns, rows, at_edge = [], [], []
    for recording in ml.load_all(RECORDINGS / "charlesworth"):
        bursts = ml.find_bursts(recording)
        whole = ml.burst_origins(bursts)
        rows.append(whole.summary() | whole.episodes.notna().mean().add_prefix("has ").to_dict())
        outermost = (np.abs(recording.positions - 900) > 600).any(axis=1)
        at_edge += zip(whole.leaders.table["confirmed"], outermost, strict=True)
        edges = np.linspace(recording.start_s, recording.stop_s, 3) * pq.s
        halves = recording.between(*edges[:2]), recording.between(*edges[1:])
        found = [ml.burst_origins(ml.find_bursts(half, bursts.params)) for half in halves]
        for one, other in (found, found[::-1]):
            for site in confirmed(one).itertuples():
                table = other.table
                near = (
                    np.hypot(table["x_um"] - site.x_um, table["y_um"] - site.y_um) <= site.radius_um
                )
                returns.append((table["confirmed"][near].any(), near.any()))
    table = pd.DataFrame(rows).astype(float)
    print(table.describe().round(2).to_string())
    print(
        pd.DataFrame(at_edge, columns=["leader", "at the edge"])
        .groupby("leader")
        .agg(["size", "mean"])
    )
    print((table["confirmed_origins"] > 0).sum(), "recordings have an origin")
    print(
        len(returns), "in a half; confirmed, or a candidate, in the other:", np.sum(returns, axis=0)
    )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (planted, anywhere, leader, real)}
    for part in sys.argv[1:] or parts:
        parts[part]()
