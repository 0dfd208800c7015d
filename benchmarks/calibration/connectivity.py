"""The figures in docs/methods/connectivity.md. About five minutes.

python benchmarks/calibration/connectivity.py
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq
from scipy.stats import mannwhitneyu

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.simulators.integrate_and_fire.model import MODEL
from mea_leaders.simulators.spatial.network import build_network


def auc(scores, truth):
    return mannwhitneyu(scores[truth], scores[~truth]).statistic / truth.sum() / (~truth).sum()


def by_chance(seeds=40):
    made = (ml.simulators.planted(preset="noise", electrodes=30, seed=s) for s in range(seeds))
    print("independent electrodes, any edge:", sum(len(ml.connectivity(r).table) > 0 for r in made))
    made = (ml.simulators.planted(electrodes=30, duration=600 * pq.s, seed=s) for s in range(seeds))
    p_values = np.array([ml.connectivity(r).leader_connection_p for r in made])
    print("ordinary leaders differ:", (p_values <= 0.05).sum(), "of", np.isfinite(p_values).sum())


def wiring(seed):
    """A pair is wired if a neuron that one electrode hears has a synapse on one of the other's."""
    setup = {"preset": "culture", "duration": 600 * pq.s, "seed": seed, "mea": "mcs-8x8"}
    recording = ml.simulators.lif(**setup)
    network = build_network(MODEL.setup(config=None, settings={}, **setup).parameters, seed)
    heard = recording.electrodes["neurons"].fillna("").str.get_dummies("+")
    heard = heard.reindex(columns=network.neurons.index.astype(str), fill_value=0).to_numpy(float)
    wired = heard[:, network.source] @ heard[:, network.target].T
    found = ml.connectivity(recording)
    rows = np.flatnonzero(np.isfinite(found.degree))
    first, second = (rows[end] for end in np.triu_indices(len(rows), 1))
    truth = (wired + wired.T)[first, second] > 0
    values = ml.sttc(recording, window=10 * pq.ms).values[first, second]
    edges = set(zip(found.table["first"], found.table["second"], strict=True))
    pairs = zip(recording.labels[first], recording.labels[second], strict=True)
    is_edge = np.array([pair in edges for pair in pairs])
    distance = np.hypot(*(recording.positions[first] - recording.positions[second]).T)
    return {
        "wired": truth.mean(),
        "edges": is_edge.mean(),
        "edges that are wired": truth[is_edge].mean(),
        "AUC of STTC": auc(values, truth),
        "AUC of nearness": auc(-distance, truth),
    }


def real():
    found = (ml.connectivity(r).summary() for r in ml.load_all(RECORDINGS / "charlesworth"))
    table = pd.DataFrame(found)
    print(table.describe().round(2).to_string())
    print(
        np.sign(table["leader_connection_z"][table["leader_connection_p"] <= 0.05]).value_counts()
    )


if __name__ == "__main__":
    print(pd.DataFrame(map(wiring, range(4))).mean().round(3).to_string())
    by_chance()
    if RECORDINGS.is_dir():
        real()
