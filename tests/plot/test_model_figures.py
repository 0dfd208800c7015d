import matplotlib.pyplot as plt
import numpy as np
import pytest
import quantities as pq

from mea_leaders.plot.models import hierarchy, percolation
from mea_leaders.simulators import adaptive_exponential as ae
from mea_leaders.simulators import adex
from mea_leaders.simulators import percolation as qp


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


def test_the_propagation_graph_has_each_neuron_in_its_layer(ax):
    found = ae.spiking_hierarchy(adex(preset="wu-case-1"))
    hierarchy.propagation_graph(found, ax=ax)
    layers = {int(text.get_text()): text.get_position()[1] for text in ax.texts}
    assert layers == found.table["layer"].to_dict()
    assert np.isnan(ax.lines[0].get_xdata()).sum() == len(found.propagation) == 10


def test_a_large_network_gets_a_bounded_number_of_marks(ax):
    recording = adex(neurons=3000, rewiring=0.2, integrator="euler", duration=0.4 * pq.s)
    found = ae.spiking_hierarchy(recording, primary="highest")
    assert len(hierarchy.propagation_chart(found).layers[1].x) == 2000
    assert len(hierarchy.time_differences(found, ax=ax).lines) <= 41


def test_the_border_of_bursting_lies_between_its_cells(ax):
    patterns = ae.firing_patterns(reset_mv=[-57, -50, -44], current_pa=[660, 700])
    assert list(hierarchy.firing_pattern_map(patterns, ax=ax).lines[0].get_xdata()) == [1.5, 1.5]


def test_a_cascade_is_drawn_as_it_ran(ax):
    cascade = qp.RandomGraph(qp.Degrees.gaussian(), nodes=3000).ignite(seed_fraction=0.09)
    active = percolation.cascade_growth(cascade, ax=ax).lines[0].get_ydata()
    assert np.array_equal(active, cascade.fraction)
    mean = percolation.firing_by_degree(cascade, ax=ax).lines[-1].get_ydata()
    assert mean[0] == cascade.in_degree[cascade.firing_step == 1].mean()


def test_the_two_explanations(ax):
    found = qp.explain_growth_rate(0.1)
    assert (
        percolation.explaining_tail(found, ax=ax).lines[0].get_xdata()[-1] == found.tail.max_degree
    )
    ax.clear()
    assert percolation.explaining_quorum(found, ax=ax).lines[-1].get_ydata()[0] == 15


def test_nothing_to_draw_says_why():
    stalled = qp.RandomGraph([20], nodes=1000).ignite()
    ungraded = ae.spiking_hierarchy(adex(preset="wu-case-1", integrator="converged"))
    for chart in (
        percolation.firing_chart(stalled),
        percolation.tail_chart(None),
        percolation.quorum_chart(None),
        hierarchy.propagation_chart(ungraded),
    ):
        assert not chart.layers and chart.empty.startswith(("No ", "The neuron"))
