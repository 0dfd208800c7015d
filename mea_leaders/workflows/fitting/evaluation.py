"""One candidate, simulated and measured. This is what a worker does."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mea_leaders.core.recording import POSITION_COLUMNS
from mea_leaders.simulators.spatial.recording import NetworkSimulation
from mea_leaders.simulators.virtual_array import Spikes, VirtualArray
from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.array_settings import corrected, first_guess
from mea_leaders.workflows.fitting.measures import measured
from mea_leaders.workflows.fitting.space import HEARD, Values
from mea_leaders.workflows.fitting.target import Target

UNIT = 250_000
"""The unit of the budget, in the microseconds of ``Cost``. Work is counted, and never timed."""

_PER_ARRAY_SPIKE = 0.5
_USUAL_GAIN = 2.7
_SHORTEST_S = 15.0
_EVENTS_WANTED, _EVENTS_AWAITED = 12, 5
_BIN_S = 0.05


@dataclass(frozen=True)
class Candidate:
    """Where ``values`` has no array settings, those that suit the network best are solved for."""

    target: Target
    values: Values
    network_seed: int
    seed: int
    length: float = 1.0
    """In standard runs."""


class Outcome(NamedTuple):
    values: Values
    measures: list[float]
    cost: float
    cut_short: str
    """``silent``, ``runaway`` or nothing."""


def settings_of(target: Target, values: Values, network_seed: int) -> dict[str, Any]:
    """The departures from the preset."""
    return {**values, **target.settings, "network_seed": network_seed}


def standard_run(target: Target) -> tuple[float, float]:
    """The seconds to simulate, and what that costs if the candidate is like the recording."""
    space = target.space
    per_spike = space.cost.per_spike * space.fixed.neurons / _USUAL_GAIN
    per_spike += 2 * _PER_ARRAY_SPIKE * len(target.labels)
    per_second = space.cost.per_second + target.pick("spike_rate_hz") * per_spike
    affordable = (space.cost.usual_run - space.cost.per_run) / per_second - space.warm_up_s
    needed = max(_EVENTS_WANTED / _event_rate_hz(target), _SHORTEST_S)
    seconds = min(max(affordable, needed), target.duration_s)
    return seconds, (space.cost.per_run + (seconds + space.warm_up_s) * per_second) / UNIT


def evaluate(candidate: Candidate) -> Outcome:
    target, space = candidate.target, candidate.target.space
    seconds, cost = standard_run(target)
    # A candidate that fires too much is judged on the time that its spikes lasted.
    most_work = 1.5 * max(UNIT * cost, space.cost.usual_run) * candidate.length
    settings = settings_of(target, candidate.values, candidate.network_seed)
    p = replace(space.fixed, **settings, max_spikes=round(most_work / space.cost.per_spike))
    network = space.build(p, candidate.network_seed)
    simulation = space.start(network, p, candidate.seed)
    (times, neurons), cut_short = _spikes(simulation, target, seconds * candidate.length)
    stop_s, heard = simulation.now_s, 0
    places = network.neurons[POSITION_COLUMNS]

    def measure_through(array: dict[str, Any]) -> Floats:
        nonlocal heard
        mea = VirtualArray(target.layout, places, replace(p, **array), candidate.network_seed)
        kept = mea.heard[neurons]
        window = {"start_s": space.warm_up_s, "stop_s": stop_s}
        recording = mea.record(
            times[kept], neurons[kept], **window, seed=candidate.seed, metadata={}
        )
        heard += recording.n_spikes
        return measured(recording, target.measures, target.gap if candidate.length == 1 else None)

    array: Values = {}
    if stop_s < space.warm_up_s + 1 or not len(times):
        found = np.full(len(target.measures), np.nan)
    elif HEARD.name in candidate.values:
        found = measure_through(array)
    else:
        rates = _counts(times, space.warm_up_s, stop_s) / (_BIN_S * p.neurons)
        array = first_guess(target, rates)
        found = measure_through(array)
        for _ in range(1 if candidate.length == 1 else 3):
            if (better := corrected(target, array, found)) != array:
                array, found = better, measure_through(better)
    work = _work(simulation, target) + _PER_ARRAY_SPIKE * heard
    return Outcome(candidate.values | array, found.tolist(), work / UNIT, cut_short)


def _work(simulation: NetworkSimulation, target: Target) -> float:
    """The time in which a network settles is taken to cost as much as the time after it."""
    cost, seconds = target.space.cost, max(simulation.now_s, 1.0)
    running = cost.per_second * seconds + cost.per_spike * simulation.spikes
    settling_s: float = simulation.metadata().get("settling_s", 0)
    return cost.per_run + running * (1 + settling_s / seconds)


def _event_rate_hz(target: Target) -> float:
    """Of episodes, or of bursts if the model has no episodes."""
    if target.space.has_episodes:
        return target.pick("episode_rate_per_min") / 60
    return target.pick("burst_rate_hz")


def _spikes(simulation: NetworkSimulation, target: Target, seconds: float) -> tuple[Spikes, str]:
    """The spikes after the warm-up, and why the run was cut short."""
    warm_up_s = target.space.warm_up_s
    patience = min(seconds, max(_EVENTS_AWAITED / _event_rate_hz(target), _SHORTEST_S))
    times, neurons = np.empty(0), np.empty(0, np.int32)
    for stop_s in (warm_up_s + patience, warm_up_s + seconds):
        parts = zip((times, neurons), *simulation.run(stop_s), strict=True)
        times, neurons = map(np.concatenate, parts)
        settled = np.searchsorted(times, warm_up_s)
        times, neurons = times[settled:], neurons[settled:]
        if simulation.stopped:
            return (times, neurons), "silent" if simulation.is_silent else "runaway"
        counts = _counts(times, warm_up_s, stop_s)
        if counts.max() < 2 * np.quantile(counts, 0.25) + 0.05 * target.space.fixed.neurons:
            return (times, neurons), "silent"
    return (times, neurons), ""


def _counts(times: Floats, start_s: float, stop_s: float) -> Floats:
    edges = np.append(np.arange(start_s, stop_s, _BIN_S), stop_s)
    return np.diff(np.searchsorted(times, edges)).astype(np.float64)
