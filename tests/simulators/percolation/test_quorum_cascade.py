"""Random graphs, the cascade on them, and the recordings that it makes."""

import tracemalloc

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import mea_leaders as ml
from mea_leaders.simulators import percolation as qp
from mea_leaders.simulators import quorum

PAPER = qp.Degrees.gaussian_with_tail()
graphs = st.builds(
    qp.RandomGraph,
    st.lists(st.integers(0, 30), min_size=1, max_size=4),
    nodes=st.integers(2, 600),
    seed=st.integers(0, 99),
)


def slow_cascade(graph, seeds, needed):
    """Eq. 1 with a dense matrix."""
    matrix = np.zeros((graph.nodes, graph.nodes))
    matrix[tuple(graph.edge_list().T[::-1])] = 1
    steps = np.full(graph.nodes, -1)
    steps[seeds] = 0
    while (new := (matrix @ (steps >= 0) >= needed(np.mean(steps >= 0))) & (steps < 0)).any():
        steps[new] = steps.max() + 1
    return steps


@given(graphs)
def test_a_graph_has_its_in_degrees_and_no_loop_or_double_edge(graph):
    edges = graph.edge_list()
    assert np.array_equal(np.bincount(edges[:, 1], minlength=graph.nodes), graph.in_degree)
    assert (edges[:, 0] != edges[:, 1]).all()
    assert len(np.unique(edges @ [graph.nodes, 1])) == graph.edges


@pytest.mark.parametrize("degree", [5, 600])
def test_sources_are_uniform(degree):
    graph = qp.RandomGraph([degree], nodes=1001, seed=1)
    z = (graph.out_degree - degree) / np.sqrt(degree * (1 - degree / 1000))
    assert z.std() == approx(1, abs=0.08)
    assert stats.spearmanr(np.arange(1001), z).pvalue > 0.001


@given(graphs, st.integers(1, 5), st.booleans())
def test_the_cascade_follows_its_definition(graph, m, falling):
    def needed(fraction):
        return max(1, m - int(10 * fraction)) if falling else m

    seeds = np.arange(0, graph.nodes, 15)
    cascade = graph.ignite(quorum=needed, seed_nodes=seeds)
    assert np.array_equal(cascade.firing_step, slow_cascade(graph, seeds, needed))
    assert cascade.fraction[-1] == np.mean(cascade.firing_step >= 0)


@given(graphs, st.integers(1, 5))
def test_the_critical_fraction_is_the_fewest_seeds_that_light_half(graph, m):
    order = np.random.default_rng(7).permutation(graph.nodes)
    count = round(graph.nodes * graph.critical_fraction(quorum=m, seed=np.random.default_rng(7)))
    assert graph.ignite(quorum=m, seed_nodes=order[:count]).fraction[-1] >= 0.5
    assert count == 1 or graph.ignite(quorum=m, seed_nodes=order[: count - 1]).fraction[-1] < 0.5


def test_a_large_graph_follows_the_mean_field():
    cascade = qp.RandomGraph(PAPER, nodes=100_000).ignite(seed_fraction=0.01)
    theory = qp.mean_field(PAPER, seed_fraction=0.01)
    assert cascade.reaches(0.5) == approx(theory.reaches(0.5), abs=1)
    assert cascade.fraction[:6] == approx(theory.fraction[:6], rel=0.1)
    assert cascade.mean_degree_by_step()[1] > 10 * PAPER.mean


def test_small_graphs_need_more_seeds():
    table = qp.finite_size(PAPER, sizes=[500, 5000], graphs=30)
    assert table["critical_fraction"][0] == approx(0.03, abs=0.001)
    assert table["critical_fraction"][1] == approx(0.00392, abs=0.0009)


def test_the_preset_is_one_spike_per_node_with_the_seeds_at_zero():
    recording = quorum(preset="eckmann-2010", nodes=20_000, seed_fraction=0.006, seed=1)
    table = recording.electrodes
    assert (recording.spike_counts == 1).all() and np.sum(recording.times == 0) == 120
    assert recording.times == approx(
        table["firing_step"].to_numpy()[recording.electrode_index] / 1e3
    )
    assert table["in_degree"].corr(table["firing_step"], "spearman") < -0.7


def test_a_cascade_that_dies_out_says_so():
    recording = quorum(preset="eckmann-2010", nodes=2000, distribution="gaussian")
    assert recording.n_spikes == recording.electrodes["firing_step"].count() == 7
    assert "died out" in recording.metadata["assumptions"][0]


def test_repeated_ignitions_give_bursts_led_by_the_hubs():
    recording = quorum(seed=0)
    ignited = np.array(recording.metadata["ignitions"]["final_fraction"]) > 0.5
    bursts = ml.find_bursts(recording)
    assert len(bursts) == ignited.sum() and 0.3 < ignited.mean() < 0.8
    confirmed = ml.find_leaders(bursts).confirmed
    assert confirmed and (recording.electrodes.loc[confirmed, "max_in_degree"] > 1000).all()


def test_ignitions_that_die_out_are_aborted_bursts():
    recording = quorum(nodes_per_electrode=30, background_hz=0, duration=60 * pq.s)
    died = np.sum(np.array(recording.metadata["ignitions"]["final_fraction"]) < 0.5)
    assert 0.8 * died <= ml.find_bursts(recording, "100,20,25").n_aborted <= 1.2 * died


def test_the_order_of_the_nodes_makes_no_leader():
    """In a complete graph all nodes are alike, and nearly all fire in the same step."""
    recording = quorum(
        nodes=180, degrees=[179], quorum=1, seed_spread=0, background_hz=0, duration=900 * pq.s
    )
    bursts = ml.find_bursts(recording, "wf")
    assert stats.chisquare(bursts.table["trigger"].value_counts()).pvalue > 0.01
    assert not ml.find_leaders(bursts).confirmed


def test_the_stored_set_up_gives_the_same_recording(tmp_path):
    import tomli_w

    first = quorum(nodes=3000, seed_fraction=0.01, duration=5 * pq.s, mea="axion-24", seed=3)
    (tmp_path / "again.toml").write_text(tomli_w.dumps(first.metadata["simulation"]))
    assert quorum(config=tmp_path / "again.toml") == first
    assert quorum(config=tmp_path / "again.toml", seed=4).times[0] != first.times[0]


def test_the_example_set_ups_burst(root):
    paths = sorted((root / "simulators").glob("quorum-*.toml"))
    assert paths
    for path in paths:
        ignitions = quorum(config=path, duration=10 * pq.s).metadata["ignitions"]
        assert max(ignitions["final_fraction"]) > 0.5


def test_a_graph_too_large_is_refused_before_it_is_allocated():
    tracemalloc.start()
    try:
        with pytest.raises(ml.ParameterError, match="GB of memory"):
            quorum(nodes=2_000_000_000)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seed_fraction": 0}, "above 0 and at most 1"),
        ({"nodes": 100}, "Raise nodes"),
        ({"distribution": "gauss"}, "Did you mean"),
        ({"distribution": "own"}, "needs degrees_file"),
        ({"scale": 20}, "scale would have no effect"),
        ({"min_degree": 200}, "tail_start must be above 200"),
        ({"duration": 1e12 * pq.s}, "Shorten the duration"),
        ({"preset": "eckmann-2010", "nodes": 100}, "no node of the 100 is seeded"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(ml.ParameterError, match=message):
        quorum(**settings)
