"""The event loop against Eq. 1 written slowly, and the noise against its distributions."""

import heapq
import math

import numpy as np
import pytest
from scipy import stats

from mea_leaders.simulators.integrate_and_fire import noise as fast
from mea_leaders.simulators.integrate_and_fire import simulation as engine
from mea_leaders.simulators.integrate_and_fire.model import MODEL
from mea_leaders.simulators.integrate_and_fire.simulation import lif_network

SECOND = fast.TICKS_PER_S
SIGNAL, SPONTANEOUS, NOISE = range(3)


def noise_events(neurons, interval_s, kick, seed, stop_s):
    rng = np.random.default_rng([seed, engine.NOISE_STREAM])
    noise, blocks = fast.Noise.start(neurons, interval_s, kick, rng), []
    while noise.ticks[-2] < stop_s * SECOND:
        fast.draw(noise, fast.Leak.of(0.1))
        blocks.append((noise.ticks[:-1].copy(), noise.targets.copy(), noise.kicks.copy()))
    return [np.concatenate(column) for column in zip(*blocks, strict=True)]


def slow_spikes(network, p, seed, stop_s, spontaneous):
    """Every event on one heap, and each potential decayed from its own last event."""
    threshold = network.neurons["threshold"].to_numpy()
    n = len(threshold)
    starts = np.random.default_rng([seed, engine.POTENTIAL_STREAM])
    v, updated = starts.random(n) * threshold, [0] * n
    resource, fired_at, deaf_until = [1.0] * n, [0] * n, [0] * n
    noise = noise_events(n, p.noise_interval_ms / 1e3, p.noise_kick, seed, stop_s)
    heap = [(int(t), NOISE, i, m, kick) for i, (t, m, kick) in enumerate(zip(*noise, strict=True))]
    heap += [(int(t), SPONTANEOUS, i, m, math.inf) for i, (t, m) in enumerate(spontaneous)]
    heapq.heapify(heap)
    spikes, per_window, restarts = [], {}, [-1]
    while heap and heap[0][0] < stop_s * SECOND:
        t, _, _, m, step = heapq.heappop(heap)
        if t < deaf_until[m]:
            continue
        v[m] = v[m] * math.exp((updated[m] - t) / SECOND / (p.leak_ms / 1e3)) + step
        updated[m] = t
        if v[m] < threshold[m]:
            continue
        spikes.append((t / SECOND, m))
        v[m], deaf_until[m] = 0, t + round(p.refractory_ms * 1e9)
        strength = 1 - (1 - resource[m]) * math.exp((fired_at[m] - t) / SECOND / p.recovery_s)
        resource[m], fired_at[m] = strength * (1 - p.depression), t
        for c in np.flatnonzero(network.source == m):
            arrival = t + round(network.delay_s[c] * SECOND)
            signal = network.target[c], network.weight[c] * strength
            heapq.heappush(heap, (arrival, SIGNAL, len(spikes), *signal))

        window = t // 10**10
        per_window[window] = per_window.get(window, 0) + 1
        if p.longest_burst_ms is not None:
            burst = range(window - int(p.longest_burst_ms // 10), window + 1)
            if all(w > restarts[-1] and per_window.get(w, 0) >= n / 5 for w in burst):
                restarts.append(window)
                v, updated, deaf_until = starts.random(n) * threshold, [t] * n, [0] * n
                heap = [event for event in heap if event[1] != SIGNAL]
                heapq.heapify(heap)
    return spikes, len(restarts) - 1


CASES = {
    "axons": {"weight": 0.2},
    "ties on the grid": {"preset": "zbinden-h"},
    "crowded slots": {"preset": "zbinden-g", "speed_grid_per_ms": 1e5},
    "many epochs": {"leak_ms": 2, "noise_kick": 0.2, "weight": 0.15},
    "restarts": {"preset": "zbinden-a", "weight": 0.3, "longest_burst_ms": 20, "refractory_ms": 1},
    "culture": {"preset": "culture", "noise_kick": 0.06, "spontaneous_hz": 5, "recovery_s": 0.3},
}


@pytest.mark.parametrize("case", CASES)
def test_the_same_noise_gives_the_spikes_of_equation_1(case, monkeypatch):
    # Short stretches make the loop stop and resume often, also in the middle of bursts.
    monkeypatch.setattr(engine, "_EVENTS_PER_STRETCH", 1000)
    settings = {"neurons": 64, "axon_length_grid": 4, **CASES[case]}
    p = MODEL.setup(preset=settings.pop("preset", None), settings=settings).parameters
    network = lif_network(p, seed=2)
    simulation, spontaneous = engine.Simulation(network, p, seed=3), []
    draw = simulation._spontaneous_spikes

    def noted(*span):
        drawn = draw(*span)
        spontaneous.extend(zip(drawn.ticks[:-1], drawn.neurons, strict=True))
        return drawn

    simulation._spontaneous_spikes = noted
    spikes = [spike for part in simulation.run(1.5) for spike in zip(*part, strict=True)]

    expected, restarts = slow_spikes(network, p, 3, 1.5, spontaneous)
    assert len(expected) > 200
    assert spikes == expected
    assert simulation.restarts == restarts
    assert (restarts > 2) == (case == "restarts")
    assert bool(spontaneous) == (case == "culture")


def test_an_unconnected_neuron_has_the_potential_of_footnote_6():
    p = MODEL.setup(settings={"weight": 0, "noise_kick": 0.004, "threshold_spread": 0}).parameters
    simulation, samples = engine.Simulation(lif_network(p, 0), p, 0), []
    for second in range(1, 21):
        assert not any(len(times) for times, _ in simulation.run(second + 1)) or second == 1
        samples.append(simulation.potentials())
    # Campbell's theorem: the mean is τσ/ω, and the variance τ E[B²] / 2ω.
    variance = 50 * 0.004**2 * (1 + 1 / 9)
    assert np.mean(samples) == pytest.approx(0.4, abs=4 * math.sqrt(variance / np.size(samples)))
    assert np.var(samples) == pytest.approx(variance, rel=4 * math.sqrt(2 / np.size(samples)))


def test_noise_is_a_poisson_clock_per_neuron_with_gaussian_kicks():
    ticks, targets, kicks = noise_events(7, 0.001, 0.008, seed=1, stop_s=60)
    own_intervals = np.concatenate([np.diff(ticks[targets == n]) for n in range(7)]) / SECOND
    assert stats.kstest(own_intervals, stats.expon(scale=0.001).cdf).pvalue > 0.001
    assert stats.kstest(kicks, stats.norm(0.008, 0.008 / 3).cdf).pvalue > 0.001
    assert stats.chisquare(np.bincount(targets)).pvalue > 0.001
    series = [np.diff(ticks, prepend=0), targets, kicks, (kicks - 0.008) ** 2]
    for lag in (1, fast.LANES, fast.BLOCK // 2, fast.BLOCK):
        correlations = np.corrcoef(series + [np.roll(values, lag) for values in series])
        assert np.abs(correlations - np.eye(8)).max() < 4.5 / math.sqrt(len(ticks))


def test_each_lane_is_numpys_sfc64():
    state = np.random.default_rng(0).integers(2**64, size=4 * fast.LANES, dtype=np.uint64)
    starts, out = state.reshape(4, -1).T.copy(), np.empty((2, 3 * fast.BLOCK))
    for block in out:
        fast.fill_uniform(state, block)
    for start, lane in zip(starts, out.reshape(-1, fast.LANES).T, strict=True):
        generator = np.random.SFC64()
        generator.state = {**generator.state, "state": {"state": start}}
        assert np.array_equal(lane, (generator.random_raw(len(lane)) >> np.uint64(12)) / 2**52)


def test_the_written_out_functions_have_full_precision():
    rng = np.random.default_rng(0)
    for x in [1.0, 2.0**-52, 0.5, math.sqrt(0.5), 1 - 2.0**-52, *rng.random(3000)]:
        assert fast.minus_log(x) == pytest.approx(-math.log(x), rel=1e-15, abs=0)
        angle = 2 * math.pi * (x - 0.5)
        assert fast.on_circle(x) == pytest.approx((math.cos(angle), math.sin(angle)), abs=2e-15)
    leak = fast.Leak.of(0.1)
    for tick in [0, leak.epoch - 1, leak.epoch, *rng.integers(10**18, size=3000).tolist()]:
        exact = math.exp(tick % leak.epoch / 1e11)
        assert fast.gain(tick, leak) == pytest.approx(exact, rel=1e-14)
