"""The measures of Wu et al. (2021), against values from an independent implementation."""

import itertools

import numpy as np
import pytest
import quantities as pq
from pytest import approx

import mea_leaders as ml
from mea_leaders.simulators import adaptive_exponential as ae
from mea_leaders.simulators import adex
from mea_leaders.simulators.adaptive_exponential.rules import rule_counts

# δ at bursts 1, 10 and 100, under Euler's scheme and converged; the layers; the paper's δ.
CASES = {
    1: ([2.980686, 2.363699, 0.720072], [2.999286, 2.323162, 0.432519], "1122110", 0.7337),
    2: ([2.700529, 2.344483, 0.719268], [2.719004, 2.296945, 0.464258], "1122110", 0.7337),
    3: ([1.831304, 1.393864, 0.720072], [1.843127, 1.352002, 0.382993], "1101122", 0.7296),
    4: ([2.947915, 2.062015, 0.683777], [2.960024, 2.026336, 0.33648], "0112110", 0.7081),
    5: ([1.638047, 1.181404, 0.651268], [1.645095, 1.145307, 0.265955], "1101011", 0.6704),
    6: ([4.016979, 2.574865, 0.555247], [4.031776, 2.538906, 0.234301], "0110111", 0.5552),
}
BURSTS = [1, 10, 100]


@pytest.mark.parametrize("case", CASES)
def test_table_1(case):
    euler, converged, layers, paper = CASES[case]
    recording = adex(preset=f"wu-case-{case}")
    assert ae.synchrony(recording)[BURSTS].tolist() == approx(euler, abs=2e-6)
    found = ae.spiking_hierarchy(recording)
    assert found.table["layer"].tolist() == list(map(int, layers)) and not found.notes
    assert found.delta_ms == approx(paper, abs=0.025)
    exact = adex(preset=f"wu-case-{case}", integrator="converged")
    assert ae.synchrony(exact)[BURSTS].tolist() == approx(converged, abs=1e-4)


def test_lags_time_differences_and_the_propagation_graph():
    found = ae.spiking_hierarchy(adex(preset="wu-case-4"), burst=100)
    table, differences = found.table, [0.1, -12.4, -19.0, -9.0, -9.8, -10.4, 0.1]
    assert table["lag_ms"].tolist() == approx([0, 3.0, 3.5, 5.2, 4.3, 3.0, 1.0], abs=1e-6)
    assert table["time_difference_ms"].tolist() == approx(differences, abs=1e-6)
    assert found.time_differences.loc[298].tolist() == approx(differences, abs=1e-6)
    assert table["order"].tolist() == [1, 3, 5, 7, 6, 3, 2]
    assert table["stimuli"][1:6].tolist() == [2, 1, 4, 1, 2]
    assert found.propagation[found.propagation[:, 0] == 6, 1].tolist() == [1, 4, 5]


def test_the_converged_equations_have_no_primary_neuron_by_the_papers_rule():
    recording = adex(preset="wu-case-1", integrator="converged")
    found = ae.spiking_hierarchy(recording, burst=100)
    lags = [1.8515, 2.0867, 3.4255, 3.314, 1.888, 1.6787, 0]
    assert found.table["lag_ms"].tolist() == approx(lags, abs=1e-3)
    assert found.table["time_difference_ms"][6] == approx(2.3195, abs=1e-3)
    assert found.table["layer"].isna().all() and "not locked" in found.notes[-1]
    for primary in "highest", [6]:
        layers = ae.spiking_hierarchy(recording, primary=primary).table["layer"]
        assert layers.tolist() == [1, 1, 2, 2, 1, 1, 0]


def test_two_neurons():
    def delta(start, integrator, seconds):
        pair = {"neurons": 2, "edges": [(0, 1)], "duration": seconds * pq.s}
        return ae.synchrony(adex(initial_mv=start, integrator=integrator, **pair))

    locked = {(-60, -61): 0.5, (-60, -62): 0.95, (-60, -63): 1.35, (-60, -70): 1.5, (-51, -70): 1.5}
    assert {start: delta(start, "euler", 34)[300] for start in locked} == approx(locked, abs=2e-6)
    exact = delta((-60, -70), "converged", 12)[BURSTS].tolist()
    assert exact == approx([3.392938, 2.712185, 0.825986], abs=1e-4)


@pytest.mark.parametrize(
    ("start", "delta", "differences"),
    [
        (-67, 0.242857, [0, 0, 0, 0]),
        (-63, 0.561642, [0, -0.7, -0.7, 0]),
        (-61, 0.707107, [0, -2.6, -2.6, -0.5]),
        (-52, 0.719268, [0, -18.6, -18.6, -16.5]),
    ],
)
def test_a_neuron_that_starts_low_is_not_primary_even_if_unmoved(start, delta, differences):
    found = ae.spiking_hierarchy(adex(integrator="euler", initial_mv=[start] + [-70.6] * 6))
    assert found.primary == [0] and found.delta_ms == approx(delta, abs=2e-6)
    assert found.table["time_difference_ms"][:4].tolist() == approx(differences, abs=1e-6)


def test_firing_does_not_spread_through_inhibition():
    chain = {"neurons": 3, "edges": "0,1,1,2", "inhibitory_neurons": [1], "integrator": "euler"}
    found = ae.spiking_hierarchy(adex(**chain), primary=[0])
    assert found.table["layer"].tolist() == approx([0, 1, np.nan], nan_ok=True)


def test_synchrony_of_any_recording():
    trains = [[1, 1.002, 2, 2.002, 3, 3.002, 4], [1.004, 1.006, 2, 2.001, 2.002, 3, 3.002]]
    recording = ml.Recording.from_trains(trains, "ab", stop_s=4.001)
    assert ae.synchrony(recording.to_neo()).tolist() == approx([2, np.nan, 0], nan_ok=True)
    assert ae.synchrony(recording.select(["a"])).isna().all()
    assert ae.synchrony(ml.Recording.from_trains([[1, 2], []], "ab")).empty


def test_a_saved_recording_still_has_its_hierarchy(tmp_path):
    ml.save(adex(preset="wu-case-5"), tmp_path / "case.h5")
    assert ae.spiking_hierarchy(ml.load(tmp_path / "case.h5")).primary == [2, 4]


@pytest.mark.parametrize(
    ("recording", "options", "message"),
    [
        (lambda: ml.simulators.planted(duration=9 * pq.s), {}, "made by simulators.adex"),
        (lambda: adex(preset="wu-case-1").exclude(["2"]), {}, "every neuron"),
        (lambda: adex(preset="wu-case-1", mea="axion-24"), {}, "without mea"),
        (lambda: adex(preset="wu-case-1", current_pa=100), {}, "only 0 bursts"),
        (lambda: adex(preset="wu-case-1"), {"burst": 500}, "Simulate for longer"),
        (lambda: adex(preset="wu-case-1"), {"primary": [7]}, "from 0 to 6"),
        (lambda: adex(preset="wu-case-1"), {"primary": []}, "lists no neuron"),
        (lambda: adex(preset="wu-case-1"), {"primary": "first"}, "unknown rule"),
    ],
)
def test_what_has_no_hierarchy_is_refused(recording, options, message):
    with pytest.raises(ml.ParameterError, match=message):
        ae.spiking_hierarchy(recording(), **options)


def test_the_map_of_firing_patterns():
    found = ae.firing_patterns(reset_mv=[-57, -44], current_pa=[100, 660])
    assert found.table.loc[660].tolist() == approx([0, 1.391039], abs=1e-4)
    assert found.table.loc[100].isna().all() and "At 2 points" in found.notes[0]
    borders = {630: -45.519, 660: -45.621, 700: -45.738, 800: -46.008, 1000: -46.55}
    for current, border in borders.items():
        near = ae.firing_patterns(reset_mv=border + np.array([-0.02, 0.02]), current_pa=current)
        assert near.boundary_mv[current] == approx(border)


@pytest.mark.parametrize("seed", range(4))
def test_rules_are_counted_as_they_are_defined(seed):
    recording = adex(neurons=30, neighbours=6, rewiring=0.5, integrator="euler", seed=seed)
    found = ae.spiking_hierarchy(recording, primary=[0, 1])
    rows = list(found.table.round(6).itertuples())
    inputs = [sorted(rows[s].lag_ms for s, t in found.propagation if t == i) for i in range(30)]
    expected = np.zeros((4, 3), dtype=int)
    for a, b in itertools.permutations(rows, 2):
        mine, theirs, peers = inputs[a.Index], inputs[b.Index], a.layer == b.layer > 0
        alike = peers and len(mine) == len(theirs) and a.degree == b.degree
        applies = [
            a.layer < b.layer,
            peers and len(mine) > len(theirs),
            peers and mine == theirs and a.degree < b.degree,
            alike and mine != theirs and all(np.less_equal(mine, theirs)),
        ]
        expected[applies, 1 + int(np.sign(a.lag_ms - b.lag_ms))] += 1
    assert expected.sum(axis=1).all() and np.array_equal(rule_counts(found), expected)


def test_rules_over_many_networks():
    one_high = {"initial_mv": [-52] + [-68] * 19, "integrator": "euler", "networks": 12}
    found = ae.ordering_rules(**one_high)
    layer = found.table.loc["upper layer"]
    assert layer["holds_low"] <= layer["holds"] <= layer["holds_high"] and layer["holds"] > 0.9
    again = adex(seed=found.networks["seed"][0], **found.simulation["parameters"])
    assert ae.spiking_hierarchy(again).delta_ms == approx(found.networks["delta_ms"][0])


def test_without_synapses_the_rules_hold_by_chance_alone():
    found = ae.ordering_rules(networks=40, integrator="euler", excitatory_ns=0, duration=1 * pq.s)
    stimuli = found.table.loc["more stimuli"]
    assert stimuli["holds_low"] < (1 - stimuli["tied"]) / 2 < stimuli["holds_high"]
