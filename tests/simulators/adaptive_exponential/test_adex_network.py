"""The two integrators, against the equations written slowly and against independent values."""

import numpy as np
import pytest
import quantities as pq
import tomli_w
from pytest import approx
from scipy.integrate import solve_ivp

import mea_leaders as ml
from mea_leaders.simulators import adaptive_exponential as ae
from mea_leaders.simulators import adex
from mea_leaders.simulators.adaptive_exponential.euler import clamped_exp
from mea_leaders.simulators.adaptive_exponential.model import rebuild_network

LONE = {"neurons": 1, "neighbours": 0, "initial_mv": -70.6}
MIXED = {
    "neurons": 8,
    "rewiring": 0.5,
    "excitatory_ns": 2,
    "inhibitory_ns": 5,
    "inhibitory_fraction": 0.25,
    "duration": 300 * pq.ms,
}
BOTH = pytest.mark.parametrize("integrator", ["euler", "converged"])


def equations(network):
    """Eq. 3 as printed, with a conductance per source, and what a spike does."""
    matrix = np.zeros((8, 8))
    matrix[tuple(network.synapses.T[::-1])] = 1
    reversal, jump = np.where(network.inhibitory, [[-80], [5]], [[0], [2]])

    def slopes(_, state):
        v, w, g = state.reshape(3, -1)
        own = -30 * (v + 70.6) + 60 * np.exp(np.minimum(v + 50.4, 30) / 2) - w + 660
        synaptic = matrix @ (g * reversal) - v * (matrix @ g)
        return np.concatenate([(own + synaptic) / 281, (4 * (v + 70.6) - w) / 20, -g / 2.728])

    def fire(state, i):
        state[[i, 8 + i, 16 + i]] = -44, state[8 + i] + 500, state[16 + i] + jump[i]

    return slopes, fire, np.append(network.initial_mv, np.zeros(16))


def test_euler_follows_its_definition():
    recording = adex(integrator="euler", **MIXED)
    slopes, fire, state = equations(rebuild_network(recording))
    spikes = []
    for step in range(1, 3001):
        state += 0.1 * slopes(0, state)
        for i in np.flatnonzero(state[:8] > -40.4):
            fire(state, i)
            spikes.append((step / 1e4, i))
    assert len(spikes) > 50
    assert np.column_stack([recording.times, recording.electrode_index]) == approx(np.array(spikes))


def test_the_converged_scheme_agrees_with_scipy():
    recording = adex(**MIXED)
    slopes, fire, state = equations(rebuild_network(recording))

    def crossing(_, state):
        return state[:8].max() + 40.4

    crossing.terminal = True
    now, spikes = 0, []
    while now < 300:
        run = solve_ivp(
            slopes, (now, 300), state, "DOP853", events=crossing, rtol=1e-11, atol=1e-11
        )
        now, state = run.t[-1], run.y[:, -1].copy()
        if run.status == 1:
            spikes.append((now, state[:8].argmax()))
            fire(state, spikes[-1][1])
    found = np.column_stack([1e3 * recording.times, recording.electrode_index])
    assert len(spikes) > 50 and found == approx(np.array(spikes), abs=1e-6)


def test_the_exponential_has_13_digits():
    x = np.linspace(-40, 40, 2001)
    assert [clamped_exp(value) for value in x] == approx(np.exp(x), rel=1e-13, abs=0)


def test_a_lone_neuron_under_euler():
    times = adex(integrator="euler", duration=200 * pq.ms, **LONE).times
    assert 1e3 * times == approx([36.1, 36.7, 37.6, 146.6, 147.2, 148.1], abs=1e-6)


@pytest.mark.parametrize(
    ("cutoff", "first", "intervals", "tonic"),
    [
        (-40.4, 36.032181, [0.465415, 0.740738, 109.184035], 67.502576),
        (0.0, 36.09653, [0.531791, 0.807553, 109.205181], 67.570413),
    ],
)
def test_a_lone_converged_neuron(cutoff, first, intervals, tonic):
    lone = {"cutoff_mv": cutoff, "duration": 3 * pq.s, **LONE}
    times = 1e3 * adex(**lone).times
    assert [times[0], *np.diff(times[60:64])] == approx([first, *intervals], abs=1e-4)
    regular = 1e3 * adex(current_pa=700, reset_mv=-57, **lone).times
    assert regular[-1] - regular[-2] == approx(tonic, abs=1e-4)


def test_both_schemes_get_the_same_noise_and_euler_converges():
    noisy = {"noise_pa": 100, "duration": 200 * pq.ms, **LONE}
    exact = adex(**noisy).times
    coarse, fine = (
        abs(adex(integrator="euler", step_ms=step, **noisy).times[:3] - exact[:3]).max()
        for step in (0.01, 0.001)
    )
    assert fine < 2e-5 and fine < coarse / 4
    assert abs(adex(seed=1, **noisy).times[0] - exact[0]) > 1e-4


def test_noise_has_its_stated_size():
    """A passive membrane filters current held for h into a variance of (σ / g)² h / 2τ."""
    passive = {"current_pa": 0, "adaptation_ns": 0, "initial_mv": -70.6, "neighbours": 0}
    v = ae.traces(duration=2 * pq.s, neurons=30, noise_pa=60, integrator="euler", **passive)["v_mv"]
    assert v.to_numpy()[500:].std() == approx(2 * np.sqrt(30 / 281 / 2), rel=0.05)


@BOTH
def test_traces_are_those_of_the_recording_and_a_longer_run_starts_alike(integrator):
    same = {**MIXED, "integrator": integrator, "noise_pa": 30}
    recording, w = adex(**same), ae.traces(**same)["w_pa"][0]
    jumps = w.index[w.diff() > 300].to_numpy()
    assert jumps == approx(1e3 * recording.trains()[0], abs=0.1)
    longer = adex(**same | {"duration": 1.5 * pq.s})
    assert longer.times[: recording.n_spikes] == approx(recording.times, abs=1e-9)


@BOTH
@pytest.mark.parametrize(("inhibitory", "sign"), [((), -1), ((0,), 1)])
def test_a_directed_synapse_moves_only_its_target(integrator, inhibitory, sign):
    pair = {"neurons": 2, "initial_mv": (-60, -70), "duration": 50 * pq.ms, "directed": True}
    pair |= {"integrator": integrator, "excitatory_ns": 1, "inhibitory_ns": 1}
    coupled = adex(edges=[(0, 1)], inhibitory_neurons=inhibitory, **pair).trains()
    alone = adex(edges=[], **pair).trains()
    assert coupled[0] == approx(alone[0], abs=1e-12)
    assert np.sign(coupled[1][0] - alone[1][0]) == sign


@pytest.mark.parametrize(("neurons", "rewiring"), [(400, 0), (400, 0.3), (7, 1)])
def test_rewiring_moves_its_share_of_the_links(neurons, rewiring):
    recording = adex(neurons=neurons, neighbours=6, rewiring=rewiring, duration=1 * pq.ms)
    source, target = rebuild_network(recording).synapses.T
    assert len(source) == 6 * neurons and (source != target).all()
    assert set(zip(source, target, strict=True)) == set(zip(target, source, strict=True))
    far = np.minimum((source - target) % neurons, (target - source) % neurons) > 3
    assert far.mean() == approx(rewiring * (neurons > 7), abs=0.04)


def test_own_edges_in_every_form_and_the_stored_set_up(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n0,1\n1,2\n2,1\n")
    chain = {"neurons": 3, "duration": 0.5 * pq.s, "seed": 2}
    first = adex(edges=[(0, 1), (1, 2)], **chain)
    (tmp_path / "again.toml").write_text(tomli_w.dumps(first.metadata["simulation"]))
    assert first.electrodes["degree"].tolist() == [1, 2, 1]
    assert adex(config=tmp_path / "again.toml") == first
    for graph in {"edges": "0,1,1,2"}, {"edges_file": tmp_path / "edges.csv"}:
        assert np.array_equal(adex(**graph, **chain).times, first.times)


def test_an_array_hears_whole_neurons():
    same = {"neurons": 40, "integrator": "euler", "duration": 0.5 * pq.s}
    whole, heard = adex(**same), adex(mea="axion-24", neurons_per_electrode=2, **same)
    assert heard.electrodes["neurons"].tolist() == [2] * 16 and heard.positions is not None
    assert np.isin(heard.times, whole.times).all()
    assert heard.n_spikes == approx(whole.n_spikes * 32 / 40, rel=0.05)


def test_the_leader_is_the_primary_neuron_whatever_its_number():
    for shift in 0, 3:
        start = np.roll([-63.3, -69.7, -70.0, -63.4, -64.6, -55.7, -52.0], shift)
        recording = adex(preset="wu-case-1", initial_mv=start)
        assert ml.find_leaders(recording).confirmed == [str(start.argmax())]


@BOTH
def test_identical_neurons_have_no_leader(integrator):
    assert not ml.find_leaders(adex(initial_mv=-60, integrator=integrator)).confirmed


def test_a_silent_network_says_so():
    assert "No neuron fired" in adex(current_pa=100).metadata["assumptions"][0]


def test_a_sharp_spike_with_a_high_cutoff_does_not_overflow():
    sharp = {"slope_mv": 0.1, "cutoff_mv": 0, "reset_mv": -60, "current_pa": 800, **LONE}
    exact = adex(duration=0.3 * pq.s, **sharp).times
    stepped = adex(duration=0.3 * pq.s, integrator="euler", step_ms=0.001, **sharp).times
    assert len(exact) > 3 and stepped == approx(exact, abs=5e-5)


def test_the_example_set_ups_fire(root):
    paths = sorted((root / "simulators").glob("adex-*.toml"))
    assert paths
    for path in paths:
        assert adex(config=path, duration=2 * pq.s).n_spikes > 50


@BOTH
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"adaptation_jump_pa": 0, "reset_mv": -41}, "ran away"),
        ({"adaptation_ns": -3000, "current_pa": -500, "initial_mv": -80}, "overflowed"),
    ],
)
def test_divergence_is_an_error(integrator, settings, message):
    with pytest.raises(ml.ParameterError, match=message):
        adex(integrator=integrator, duration=2 * pq.s, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rewiring": 2}, "at least 0 and at most 1"),
        ({"cutoff_mv": -50.4}, "reset_mv must be below the spike cut-off"),
        ({"neighbours": 3}, "even and below"),
        ({"preset": "wu-case-1", "neurons": 9}, "7 values for 9 neurons"),
        ({"edges": [(0, 7)]}, "Set neurons to 8"),
        ({"edges": [(1, 1)]}, "to itself"),
        ({"edges": "0,1,2"}, "pairs"),
        ({"edges": np.eye(7)}, "adjacency matrix"),
        ({"edges_file": "absent.csv"}, "absent.csv: cannot be read"),
        ({"directed": True}, "needs edges"),
        ({"inhibitory_neurons": "7"}, "from 0 to 6"),
        ({"neurons_per_electrode": 2}, "needs an array"),
        ({"integrator": "euler", "step_ms": 5}, "below the shortest time constant"),
        ({"integrator": "euler", "noise_pa": 1, "noise_hold_ms": 0.25}, "whole multiple"),
        ({"integrator": "euler", "inhibitory_fraction": 1, "inhibitory_ns": 5000}, "can follow"),
        ({"capacitance_pf": 0.001, "current_pa": 0}, "too stiff"),
        ({"neurons": 10**7, "neighbours": 10**6}, "GB of memory"),
        ({"duration": 1e12 * pq.s}, "Shorten the duration"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(ml.ParameterError, match=message):
        adex(**settings)
