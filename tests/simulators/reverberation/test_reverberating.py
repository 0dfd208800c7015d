import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.simulators import reverberating
from mea_leaders.simulators.reverberation.parameters import ReverberatingParameters
from mea_leaders.simulators.reverberation.simulation import Simulation, settling_s
from mea_leaders.simulators.spatial.network import build_network
from support.study import run


def episodes(seconds=200, **settings):
    culture = reverberating(mea="mcs-8x8", duration=seconds * pq.s, **settings)
    return ml.find_episodes(culture, gap=1 * pq.s)


def slow_spikes(network, p, seconds, dt=0.01):
    """The equations as the manual gives them, without noise, by small Euler steps in ms."""
    n = len(network.neurons)
    v, fast, slow, brief, lasting, u, ready = np.zeros((7, n))
    x, threshold = np.ones(n), network.neurons["threshold"].to_numpy()
    due, spikes = {}, []
    for step in range(round(1e3 * seconds / dt)):
        for target, size in due.pop(step, ()):
            fast[target] += size * p.leak_ms / p.fast_synapse_ms
            slow[target] += size * p.slow_ratio * p.leak_ms / p.slow_synapse_ms
        v += (step >= ready) * (p.drive + fast + slow - brief - lasting - v) * dt / p.leak_ms
        fast *= 1 - dt / p.fast_synapse_ms
        slow *= 1 - dt / p.slow_synapse_ms
        brief *= 1 - dt / p.afterpotential_ms
        lasting *= 1 - dt / p.adaptation_s / 1e3
        u *= 1 - dt / p.facilitation_ms
        x += (1 - x) * dt / p.recovery_ms
        for i in np.flatnonzero(v >= threshold):
            spikes.append((step * dt, i))
            v[i], ready[i] = 0, step + p.refractory_ms / dt
            brief[i] += p.afterpotential
            lasting[i] += p.adaptation
            u[i] += p.release * (1 - u[i])
            for row in np.flatnonzero(network.source == i):
                size = network.weight[row] * u[i] * x[i] / p.release
                arrival = step + round(1e3 * network.delay_s[row] / dt)
                due.setdefault(arrival, []).append((network.target[row], size))
            x[i] *= 1 - u[i]
    return np.array(spikes).T


@pytest.mark.parametrize(("step_ms", "error_ms"), [(1, 1.5), (0.1, 0.2)])
def test_the_kernel_follows_the_equations(step_ms, error_ms):
    p = ReverberatingParameters(drive=3, noise=0, step_ms=step_ms, afterpotential=0.5)
    matrix = np.array([[0, 2, 1], [0, 0, -0.6], [0, 0, 0]])
    network = build_network(p, 0, matrix, [[0, 0], [300, 0], [0, 700]])
    simulation = Simulation(network, p, 0)
    simulation._now = 0  # Without settling, as the slow version.
    times, neurons = map(np.concatenate, zip(*simulation.run(0.2), strict=True))
    wanted_ms, wanted = slow_spikes(network, p, 0.2)
    for neuron in range(3):
        own, theirs = 1e3 * times[neurons == neuron][:8], wanted_ms[wanted == neuron][:8]
        assert len(own) == 8 and np.abs(own - theirs).max() < error_ms


@pytest.mark.parametrize("step_ms", [1, 0.25])
def test_the_noise_has_the_stated_size(step_ms):
    p = ReverberatingParameters(
        drive=0.5, noise=0.04, neurons=1600, step_ms=step_ms, adaptation_s=1
    )
    simulation = Simulation(build_network(p, 0), p, 0)
    list(simulation.run(0.1))
    potentials = simulation._neurons.potential
    assert (potentials.mean(), potentials.std()) == pytest.approx((0.5, 0.04), rel=0.06)


def test_the_seed_decides_the_spikes_and_a_longer_run_begins_like_a_shorter_one():
    short, long, other = (
        reverberating(duration=seconds * pq.s, seed=seed, network_seed=0)
        for seconds, seed in ((22.2222, 1), (40, 1), (40, 2))
    )
    assert short.n_spikes > 1000 and np.array_equal(short.times, long.times[: short.n_spikes])
    assert long.electrodes.equals(other.electrodes) and long.n_spikes != other.n_spikes


def test_the_presets_are_what_they_are_called():
    young, mature, blocked = (
        episodes(preset=name).summary() for name in ("young", "mature", "disinhibited")
    )
    assert young["bursts_per_episode"] < 1.3 and young["episode_duration_s"] < 0.3
    assert mature["bursts_per_episode"] > 5 and mature["episode_interval_s"] > 5
    assert blocked["episode_duration_s"] > 1.15 * mature["episode_duration_s"]
    assert blocked["episode_interval_cv"] < mature["episode_interval_cv"]


def test_the_first_episode_is_like_the_others():
    sizes = [episodes(60, seed=seed).table["spikes"].to_numpy() for seed in range(6)]
    assert max(own[0] / np.median(own[1:]) for own in sizes) < 1.4
    p = ReverberatingParameters()
    assert settling_s(p) >= 3 * p.adaptation_s


def test_leaders_emerge_where_thresholds_are_low():
    network = reverberating(duration=600 * pq.s)
    leaders = ml.find_leaders(network)
    assert leaders.confirmed
    assert network.electrodes.loc[list(leaders.confirmed), "threshold_z"].mean() < -1
    assert ml.explain_leaders(leaders).coefficients.loc["threshold_z", "fit"] < 0


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (["drive=0"], "silent: no neuron fired"),
        (["weight=20", "adaptation=0", "afterpotential=0"], "ran away"),
        (["max_spikes=10"], "max_spikes"),
    ],
)
def test_silence_and_runaway_end_early_with_the_reason(settings, said, tmp_path, capsys):
    changes = [part for setting in settings for part in ("--set", setting)]
    path = tmp_path / "out.h5"
    done = run(capsys, "simulate", "reverberating", *changes, "--duration", 1e6, "-o", path)
    assert said in done.err and ml.load(path).duration_s < 400


def test_a_short_silent_run_says_so_too():
    assert "silent" in reverberating(drive=0, duration=10 * pq.s).metadata["stopped_early"]
