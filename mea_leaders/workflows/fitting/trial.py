"""One candidate, simulated and measured. This is what a worker does."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mea_leaders.simulators.integrate_and_fire.model import MODEL
from mea_leaders.simulators.integrate_and_fire.network import build_network
from mea_leaders.simulators.integrate_and_fire.parameters import LifParameters
from mea_leaders.simulators.integrate_and_fire.simulation import Simulation
from mea_leaders.simulators.virtual_array import Spikes, VirtualArray
from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.measures import measured
from mea_leaders.workflows.fitting.space import FALSE, HEARD, MISSED, PRESET, Values
from mea_leaders.workflows.fitting.target import Target

# Work is counted in network spikes; the rest is what takes about as long as so many of them.
UNIT = 250_000
"""The work of a standard simulation, which is the unit of the budget."""
_PER_SECOND, _PER_ARRAY_SPIKE, _PER_TRIAL = 500, 1.0, 45_000

_USUAL = MODEL.setup(preset=PRESET).parameters
_WARM_UP_S, _SHORTEST_S = 5.0, 15.0
_BURSTS_WANTED, _BURSTS_AWAITED = 12, 6
_BIN_S = 0.05


@dataclass(frozen=True)
class Trial:
    """Where ``values`` has no array settings, those that suit the network best are solved for."""

    target: Target
    values: Values
    network_seed: int
    seed: int
    length: float = 1.0
    """In standard simulations."""


class Outcome(NamedTuple):
    values: Values
    measures: list[float]
    cost: float
    cut_short: str
    """``silent``, ``runaway`` or nothing."""


def settings_of(target: Target, values: Values, network_seed: int) -> dict[str, float]:
    """The departures from the preset."""
    return {**values, "spacing_um": target.spacing_um, "network_seed": network_seed}


def standard_run(target: Target) -> tuple[float, float]:
    """The seconds to simulate, and what that costs if the candidate is like the recording."""
    rate = target.pick("spike_rate_hz")
    per_second = _PER_SECOND + rate * (
        _USUAL.neurons / _usual_gain() + _PER_ARRAY_SPIKE * len(target.labels)
    )
    affordable = (UNIT - _PER_TRIAL) / per_second - _WARM_UP_S
    needed = max(_BURSTS_WANTED / target.pick("burst_rate_hz"), _SHORTEST_S)
    seconds = min(max(affordable, needed), target.duration_s)
    return seconds, (_PER_TRIAL + (seconds + _WARM_UP_S) * per_second) / UNIT


def run_trial(trial: Trial) -> Outcome:
    target = trial.target
    seconds, cost = standard_run(target)
    # A candidate that fires too much is judged on the time that its spikes lasted.
    most_spikes = round(1.5 * UNIT * max(cost, 1) * trial.length)
    settings = settings_of(target, trial.values, trial.network_seed)
    p = replace(_USUAL, **settings, max_spikes=most_spikes)  # type: ignore[arg-type]
    network = build_network(p, trial.network_seed)
    simulation = Simulation(network, p, trial.seed)
    (times, neurons), cut_short = _spikes(simulation, target, seconds * trial.length)
    stop_s = simulation.now_s
    work = _PER_TRIAL + simulation.count("spikes") + _PER_SECOND * stop_s
    heard = 0

    def look(array: Values) -> Floats:
        nonlocal heard
        seen = replace(p, **array)  # type: ignore[arg-type]
        mea = VirtualArray(target.layout, network.neurons, seen, trial.network_seed)
        kept = mea.heard[neurons]
        window = {"start_s": _WARM_UP_S, "stop_s": stop_s}
        recording = mea.record(times[kept], neurons[kept], **window, seed=trial.seed, metadata={})
        heard += recording.n_spikes
        return measured(recording, target.measures)

    array: Values = {}
    if stop_s < _WARM_UP_S + 1 or not len(times):
        found = np.full(len(target.measures), np.nan)
    elif HEARD.name in trial.values:
        found = look(array)
    else:
        array = _first_guess(target, _counts(times, stop_s), p)
        found = look(array)
        for _ in range(1 if trial.length == 1 else 3):
            if (better := _corrected(target, array, found)) != array:
                array, found = better, look(better)
    work += _PER_ARRAY_SPIKE * heard / 2
    return Outcome(trial.values | array, found.tolist(), work / UNIT, cut_short)


def _spikes(simulation: Simulation, target: Target, seconds: float) -> tuple[Spikes, str]:
    """Those after the warm-up, in which synapses that start fully rested make one huge burst."""
    patience = min(seconds, max(_BURSTS_AWAITED / target.pick("burst_rate_hz"), _SHORTEST_S))
    times, neurons = np.empty(0), np.empty(0, np.int32)
    for stop_s in (_WARM_UP_S + patience, _WARM_UP_S + seconds):
        parts = zip((times, neurons), *simulation.run(stop_s), strict=True)
        times, neurons = map(np.concatenate, parts)
        settled = np.searchsorted(times, _WARM_UP_S)
        times, neurons = times[settled:], neurons[settled:]
        if simulation.runaway:
            return (times, neurons), "runaway"
        counts = _counts(times, stop_s)
        if counts.max() < 2 * np.quantile(counts, 0.25) + 0.05 * _USUAL.neurons:
            return (times, neurons), "silent"
    return (times, neurons), ""


def _counts(times: Floats, stop_s: float) -> Floats:
    edges = np.append(np.arange(_WARM_UP_S, stop_s, _BIN_S), stop_s)
    return np.diff(np.searchsorted(times, edges)).astype(np.float64)


def _first_guess(target: Target, counts: Floats, p: LifParameters) -> Values:
    """The array's gain gives the spikes in bursts, and its false spikes top up the rest."""
    rates = counts / (_BIN_S * p.neurons)
    quiet = float(np.median(rates))
    inside, outside = _split(target)
    gain = inside / max(rates.mean() - quiet, 0.1 * rates.mean())
    return _array(gain, outside - gain * quiet)


def _corrected(target: Target, array: Values, found: Floats) -> Values:
    """One step for what the guess leaves out: dead time, and where bursts begin and end."""
    inside, outside = _split(target)
    has_inside, has_outside = _split(target, found)
    if not has_inside > 0:
        return array
    false_hz, gain = array[FALSE.name], _gain(array)
    change = _gain(_array(gain * min(inside / has_inside, 3), 0)) / gain
    return _array(gain * change, outside - change * max(has_outside - false_hz, 0))


def _split(target: Target, values: Floats | None = None) -> tuple[float, float]:
    """An electrode's spikes per second of the recording, inside bursts and outside them."""
    rate, share = (target.pick(name, values) for name in ("spike_rate_hz", "in_burst_share"))
    return rate * share, rate * (1 - share)


def _array(gain: float, false_hz: float) -> Values:
    """An electrode hears at least one neuron, so a lower gain means more missed spikes."""
    missed = max(_USUAL.mea_missed_fraction, 1 - gain)
    return {
        HEARD.name: HEARD.within(gain / (1 - _USUAL.mea_missed_fraction)),
        MISSED.name: MISSED.within(missed),
        FALSE.name: FALSE.within(false_hz),
    }


def _gain(array: Values) -> float:
    return array[HEARD.name] * (1 - array[MISSED.name])


def _usual_gain() -> float:
    return _gain(vars(_USUAL))
