"""The figures of docs/reverberating.md, and of the tutorial's virtual experiment.

python benchmarks/calibration/reverberating.py presets|step|silence [FITTED.toml...]
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

import mea_leaders as ml
from mea_leaders.workflows.fitting.measures import chosen_measures

simulate = ml.simulators.reverberating
SEEDS, CONTROLS = range(10), 19
MAIN = [measure.name for measure in chosen_measures(["auto"], leaders=False) if measure.main]


def measures(runs):
    """The main measures of a fit, with a row for each run."""
    rows = []
    for recording in runs:
        bursts = ml.find_bursts(recording)
        rows.append(ml.activity_statistics(bursts).summary() | ml.find_episodes(bursts).summary())
    return pd.DataFrame(rows)[MAIN]


def presets():
    for preset in ("young", "mature", "disinhibited"):
        found = measures(simulate(preset=preset, mea="mcs-8x8", seed=seed) for seed in SEEDS)
        print(preset, found.agg(["min", "max"]).round(2).to_string(), sep="\n", flush=True)


def step(*configs):
    """One network under ten seeds of noise. The shift is in standard deviations over those."""
    usual = {"mea": "mcs-8x8", "network_seed": 0}
    setups = [{"config": config} for config in configs]
    for setup in setups or [{"preset": preset, **usual} for preset in ("young", "mature")]:
        whole, half = (
            measures(simulate(**setup, seed=seed, step_ms=ms) for seed in SEEDS) for ms in (1, 0.5)
        )
        shift = half.mean() - whole.mean()
        table = pd.DataFrame({"shift": shift / whole.mean(), "in_sd": shift / whole.std()})
        print(setup, table.round(3).to_string(), sep="\n", flush=True)


def silence(*configs):
    """Remove the confirmed leaders, and as many other neurons of the same types."""
    for config in configs:
        settings = tomllib.loads(Path(config).read_text("utf-8"))["parameters"]
        network = simulate(**settings, duration=3600 * pq.s)
        leaders = ml.find_leaders(ml.find_bursts(network, min_quiet=1 * pq.s))
        wiring, neurons = ml.explain_leaders(leaders), network.electrodes
        chosen = neurons.index.isin(leaders.confirmed)
        rank = wiring.table["equation_7"].rank(ascending=False)[chosen]
        print(config, f"{leaders.n_tested} episodes; ranks by Eq. 7: {sorted(rank.astype(int))}")
        print(wiring.describe(), wiring.coefficients.round(2).T, sep="\n")

        rng, excitatory = np.random.default_rng(0), neurons["excitatory"].to_numpy()
        groups = [(), np.flatnonzero(chosen)]
        for _ in range(CONTROLS):
            kinds = [excitatory == kind for kind in (True, False)]
            drawn = [rng.permutation(np.flatnonzero(k & ~chosen))[: sum(k & chosen)] for k in kinds]
            groups.append(np.concatenate(drawn))
        found = measures(
            simulate(**settings | {"removed_neurons": group}, seed=1 + number, mea="subset")
            for number, group in enumerate(groups)
        )
        table = found[2:].agg(["min", "median", "max"])
        table.loc["intact"], table.loc["without leaders"] = found.loc[0], found.loc[1]
        print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    {"presets": presets, "step": step, "silence": silence}[sys.argv[1]](*sys.argv[2:])
