import networkx as nx
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.leaders.connectivity import _against_like_rate

PAIRS = {("0", "1"), ("0", "2"), ("1", "2"), ("2", "3"), ("8", "9")}


def coupled(seed):
    """Independent electrodes of uneven rate, and some spikes in common for each of ``PAIRS``."""
    rng = np.random.default_rng(seed)
    trains = [rng.uniform(0, 300, n) for n in rng.integers(40, 600, 20)]
    for pair in sorted(PAIRS):
        shared = rng.uniform(0, 299, 40)
        for label in pair:
            trains[int(label)] = np.append(trains[int(label)], shared + rng.uniform(0, 0.004, 40))
    return ml.Recording.from_trains([np.sort(train) for train in trains], range(20))


def test_coupled_pairs_are_found_with_few_false_edges():
    false = []
    for seed in range(10):
        edges = set(map(tuple, ml.connectivity(coupled(seed)).table[["first", "second"]].values))
        assert edges >= PAIRS
        false.append(len(edges - PAIRS) / len(edges))
    assert np.mean(false) <= 0.1  # The mean of ten rates of 5% has a standard error of 2.7%.


def test_the_measures_equal_those_of_networkx():
    found = ml.connectivity(coupled(0))
    graph = found.to_networkx()
    ours = found.graph_density, found.graph_clustering, found.graph_efficiency
    theirs = nx.density(graph), nx.average_clustering(graph), nx.global_efficiency(graph)
    assert ours == pytest.approx(theirs)
    assert found.connection_strength[2] == pytest.approx(graph.degree("2", weight="sttc"))


def test_leaders_are_compared_at_like_rate():
    rng = np.random.default_rng(0)
    spikes, is_leader = np.sort(rng.lognormal(6, 1, 60)), np.isin(np.arange(60), [45, 50, 54])

    def significant(extra):
        strengths = np.log(spikes) + rng.normal(0, 0.2, (100, 60)) + extra * is_leader
        return np.mean(
            [_against_like_rate(s, spikes, is_leader, rng)[1] <= 0.05 for s in strengths]
        )

    assert significant(0) <= 0.1 and significant(0.6) > 0.9


def test_the_report_writes_a_graph_that_networkx_reads(tmp_path):
    ml.save(ml.simulators.planted(electrodes=12, duration=200 * pq.s), tmp_path / "a.h5")
    ml.save(ml.Recording([1.0], [0], ["a", "b"], start_s=0, stop_s=100), tmp_path / "silent.h5")
    out = ml.write_report(tmp_path, tmp_path / "out", connectivity=True, jobs=1).folder
    graph = nx.read_graphml(next(out.glob("graphs/a-*.graphml")))
    assert len(graph.edges) == len(pd.read_csv(out / "connections.csv")) == 66
    assert pd.read_csv(out / "recordings.csv")["graph_density"].isna().tolist() == [False, True]
