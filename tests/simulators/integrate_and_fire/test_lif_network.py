"""The model's networks against their definitions."""

from itertools import product

import numpy as np
import pytest

from mea_leaders.simulators.integrate_and_fire.parameters import LifParameters
from mea_leaders.simulators.integrate_and_fire.simulation import lif_network
from mea_leaders.simulators.spatial.connections import reached_by_axons


def built(seed=0, **settings):
    return lif_network(LifParameters(**settings), seed)


def pairs(network):
    labels = network.neurons.index
    return set(zip(labels[network.source], labels[network.target], strict=True))


@pytest.mark.parametrize(("side", "radius"), [(9, 0.85), (6, 2.3), (2, 0.85), (12, 0.3)])
def test_an_axon_reaches_the_discs_that_it_crosses(side, radius):
    rng, n = np.random.default_rng(side), side * side
    length, angle = rng.uniform(0, 2 * side / 3, n), rng.uniform(0, 2 * np.pi, n)
    cos, sin, out = np.cos(angle), np.sin(angle), np.empty(n * n, np.int64)
    counts = reached_by_axons(side, radius, length, cos, sin, out)
    x, y = np.arange(n) % side, np.arange(n) // side
    for m, found in enumerate(np.split(out[: counts.sum()], np.cumsum(counts)[:-1])):
        reached = np.zeros(n, bool)
        for across, up in product(range(-2, 3), repeat=2):
            dx, dy = x + across * side - x[m], y + up * side - y[m]
            along, aside = dx * cos[m] + dy * sin[m], dy * cos[m] - dx * sin[m]
            reached |= (along >= 0) & (along <= length[m]) & (np.abs(aside) < radius)
        assert sorted(found) == [k for k in np.flatnonzero(reached) if k != m]


@pytest.mark.parametrize(("topology", "mean"), [("axons", 11.2), ("random", 11), ("neighbours", 8)])
def test_the_papers_networks(topology, mean):
    network = built(topology=topology, neurons=10_000)
    neurons = network.neurons
    assert len(pairs(network)) == len(network.source)
    assert not (network.source == network.target).any()
    assert len(network.source) / 10_000 == pytest.approx(mean, abs=0.15)
    assert (~neurons["excitatory"]).sum() == 2000
    assert neurons["threshold"].std() == pytest.approx(0.1, rel=0.03)
    excitatory = neurons["excitatory"].to_numpy()
    assert np.array_equal(network.weight, np.where(excitatory[network.source], 0.1, -0.1))


def test_delays_go_the_short_way_round():
    network = built(topology="neighbours", synaptic_delay_ms=1)
    assert sorted(network.target[network.source == 0]) == [1, 29, 30, 31, 59, 870, 871, 899]
    assert np.unique(network.delay_s) == pytest.approx([1.2e-3, 1e-3 + 2**0.5 / 5e3])


def test_the_table_counts_each_neurons_connections():
    network = built(removed_neurons=[3, 500])
    linked = np.zeros((898, 898), int)
    linked[network.source, network.target] = 1
    for kind, members in [("excitatory", True), ("inhibitory", False)]:
        is_kind = (network.neurons["excitatory"] == members).to_numpy()
        assert np.array_equal(network.neurons[f"{kind}_targets"], linked @ is_kind)
        assert np.array_equal(network.neurons[f"{kind}_sources"], is_kind @ linked)


def test_removal_leaves_the_rest_as_it_was():
    whole, cut = built(), built(removed_neurons=[3, 500])
    assert pairs(cut) == {pair for pair in pairs(whole) if not {3, 500} & set(pair)}
    assert cut.neurons["threshold"].equals(whole.neurons["threshold"].drop([3, 500]))


def test_thresholds_stay_positive_and_leave_the_wiring_alone():
    wide, flat = built(threshold_spread=1), built(threshold_spread=0)
    assert wide.neurons["threshold"].min() > 0
    assert not flat.neurons["threshold_z"].any()
    assert pairs(wide) == pairs(flat)


def test_inhibition_can_be_scaled():
    assert set(built(inhibitory_gain=0.5).weight) == {0.1, -0.05}


@pytest.mark.parametrize(("neurons", "connections"), [(1, 0), (4, 12), (9, 72)])
def test_tiny_grids_have_no_double_connections(neurons, connections):
    assert len(built(topology="neighbours", neurons=neurons).source) == connections
    assert len(built(topology="random", neurons=neurons, connections=neurons - 1).source) == (
        connections
    )


def test_an_unsigned_matrix_says_that_it_was_given_inhibitory_neurons():
    network = lif_network(LifParameters(), 0, np.ones((10, 10), bool), np.zeros((10, 2)))
    assert np.count_nonzero(network.weight < 0) == 20
    assert "were made inhibitory" in network.assumptions[-1]
