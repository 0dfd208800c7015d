"""Time differences, primary neurons and layers (Wu et al. 2021, sections 2.2 and 3.2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.core.recording import RecordingLike, as_recording
from mea_leaders.core.units import duration_seconds
from mea_leaders.simulators.adaptive_exponential.bursting import NeuronBursts
from mea_leaders.simulators.adaptive_exponential.model import rebuild_network
from mea_leaders.simulators.adaptive_exponential.network import Network
from mea_leaders.simulators.inputs import whole_numbers
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.words import count, join

Primary: TypeAlias = Literal["paper", "highest"] | Sequence[int]

TIE_MS = 1e-5
"""Spikes closer than this are simultaneous. The converged scheme errs by far less."""
PRIMARY_TD = 0.1 * pq.ms


@dataclass(frozen=True, eq=False)
class Hierarchy(Displayed):
    """The order of firing in one burst. Made by ``spiking_hierarchy``.

    Attributes
    ----------
    burst
        The number of the burst, from 1.
    delta_ms
        Its synchronisation parameter δ.
    table
        A row per neuron: ``initial_mv``, ``degree`` (the paper's d), ``lag_ms`` after the burst's
        first spike, ``order`` (1 is first, and ties share a place), ``time_difference_ms`` (TD),
        ``layer`` (0 is primary; NaN if no primary neuron reaches it) and ``stimuli`` (dr, its
        inputs from the layer above).
    propagation
        The spiking propagation graph, as rows of source and target.
    time_differences
        TD(k) in ms, with a column per neuron.
    notes
        Caveats, as sentences.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> hierarchy = adaptive_exponential.spiking_hierarchy(ml.simulators.adex(preset="wu-case-4"))
    >>> len(hierarchy.table)
    7
    """

    burst: int
    delta_ms: float
    table: pd.DataFrame
    propagation: NDArray[np.int64]
    time_differences: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def primary(self) -> list[int]:
        return np.flatnonzero(self.table["layer"] == 0).tolist()

    def describe(self) -> str:
        """The finding, in a sentence."""
        if not self.primary:
            return f"In burst {self.burst} no neuron is primary."
        layers = count(int(self.table["layer"].max()) + 1, "layer")
        names = join([f"neuron {neuron}" for neuron in self.primary], most=6)
        return f"In burst {self.burst} firing spreads from {names} through {layers}."

    def __repr__(self) -> str:
        return f"<Hierarchy: {self.describe()}>"


def spiking_hierarchy(
    recording: RecordingLike,
    *,
    burst: int | None = None,
    primary: Primary = "paper",
    max_difference: pq.Quantity = PRIMARY_TD,
) -> Hierarchy:
    """Grade the neurons of a recording made by ``adex`` into layers.

    The network is run again without its synapses, and TD is a spike's time minus its time there.

    Parameters
    ----------
    recording
        From ``adex``, without an array.
    burst
        Counted from 1; by default the last one that is complete. Lags and TD are those of each
        neuron's first spike in it.
    primary
        ``"paper"`` goes down the initial potentials from the highest, as far as the median, for as
        long as ``|TD|`` is at most ``max_difference``. ``"highest"`` takes the highest initial
        potential whatever its TD, which suits the converged integrator. Or list the neurons.
    max_difference
        The largest ``|TD|`` of a primary neuron, with its unit.

    Returns
    -------
    Hierarchy
        The ``primary`` neurons, and a ``table`` of each neuron's layer and lag.

    References
    ----------
    Wu, Lin and Zhang (2021), sections 2.2 and 3.2.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> recording = ml.simulators.adex(preset="wu-case-4")
    >>> adaptive_exponential.spiking_hierarchy(recording, burst=100).primary
    [0, 6]
    """
    data = as_recording(recording)
    limit_ms = 1000 * duration_seconds(max_difference, "max_difference", zero_ok=True)
    network, stop_ms = rebuild_network(data), 1000 * data.stop_s
    trains = [1000 * train for train in data.trains()]
    return hierarchy_of(network, trains, stop_ms, burst, primary, limit_ms)


def hierarchy_of(
    network: Network,
    trains: list[Floats],
    stop_ms: float,
    burst: int | None,
    primary: Primary,
    limit_ms: float,
) -> Hierarchy:
    alone = network.uncoupled().run(stop_ms).trains(network.p.neurons)
    coupled, uncoupled = NeuronBursts.of(trains, stop_ms), NeuronBursts.of(alone, stop_ms)
    complete = min(coupled.first.shape[1], uncoupled.first.shape[1])
    if complete < (1 if burst is None else checked("burst", burst, int, at_least=1)):
        raise TooFewBursts(
            f"in {stop_ms / 1000:g} s, some neuron completes only {count(complete, 'burst')}, with "
            "or without its synapses. Simulate for longer, ask for an earlier burst, or raise "
            "current_pa if neurons are silent."
        )
    number = complete if burst is None else int(burst)
    onsets = coupled.onsets_ms[:, number - 1]
    lag = np.round(onsets - onsets.min(), 9)
    difference = np.round(onsets - uncoupled.onsets_ms[:, number - 1], 9)
    chosen = _primary(primary, network.initial_mv, np.abs(difference) <= limit_ms + TIE_MS)
    excitatory = network.synapses[~network.inhibitory[network.synapses[:, 0]]]
    layer = _layers(excitatory, chosen)
    propagation = excitatory[layer[excitatory[:, 1]] == layer[excitatory[:, 0]] + 1]
    table = pd.DataFrame(
        {
            "initial_mv": network.initial_mv,
            "degree": network.degree,
            "lag_ms": lag,
            "order": 1 + np.searchsorted(np.sort(lag), lag - TIE_MS),
            "time_difference_ms": difference,
            "layer": layer,
            "stimuli": np.where(layer > 0, np.bincount(propagation[:, 1], None, len(lag)), np.nan),
        }
    ).rename_axis("neuron")
    shared = min(map(len, trains + alone))
    differences = pd.DataFrame(
        np.transpose([a[:shared] - b[:shared] for a, b in zip(trains, alone, strict=True)]),
        pd.RangeIndex(1, shared + 1, name="spike"),
    )
    notes = _notes(table, coupled.onsets_ms[:, :number], limit_ms)
    if not np.array_equal(coupled.sizes[:, :complete], uncoupled.sizes[:, :complete]):
        notes.append("Coupling changes the number of spikes in a burst, so TD(k) mixes bursts.")
    delta = float(coupled.delta_ms()[number - 1])
    return Hierarchy(number, delta, table, propagation, differences, tuple(notes))


class TooFewBursts(ParameterError):
    """The burst that was asked for did not happen."""


def _primary(rule: Primary, initial: Floats, unmoved: NDArray[np.bool_]) -> NDArray[np.bool_]:
    if not isinstance(rule, str):
        listed = whole_numbers(rule, "primary", len(initial) - 1)
        if not listed.size:
            raise ParameterError('primary lists no neuron. List some, or pass "paper".')
        return np.isin(np.arange(len(initial)), listed)
    highest = initial == initial.max()
    if rule == "highest":
        return highest
    if rule != "paper":
        raise unknown_name("rule for primary neurons", rule, ["paper", "highest"])
    large = highest | (initial > np.median(initial))
    return large & unmoved & (initial >= initial[~unmoved].max(initial=-np.inf))


def _layers(synapses: NDArray[np.int64], primary: NDArray[np.bool_]) -> Floats:
    """The fewest synapses from a primary neuron; NaN where there is no path."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    if not primary.any():
        return np.full(len(primary), np.nan)
    graph = csr_matrix((np.ones(len(synapses)), tuple(synapses.T)), shape=2 * primary.shape)
    hops = dijkstra(graph, indices=np.flatnonzero(primary), unweighted=True, min_only=True)
    return np.where(np.isfinite(hops), hops, np.nan)


def _notes(table: pd.DataFrame, onsets_ms: Floats, limit_ms: float) -> list[str]:
    notes, difference = [], table["time_difference_ms"]
    if table["layer"].isna().all():
        notes.append(
            f"The neuron that starts highest has a TD of "
            f"{difference[table['initial_mv'].idxmax()]:+.2f} ms, so the paper's rule names no "
            'primary neuron. primary="highest" takes it anyway.'
        )
    elif unreached := int(table["layer"].isna().sum()):
        notes.append(f"No primary neuron has an excitatory path to {count(unreached, 'neuron')}.")
    if (difference.abs() <= limit_ms + TIE_MS).all():
        notes.append("The synapses have moved no neuron, so the order is that of the start.")
    elif difference.max() > limit_ms + TIE_MS:
        notes.append("Coupling delays some neurons (TD above 0), which the paper leaves open.")
    if onsets_ms.shape[1] > 1:
        before, now = (onsets_ms[:, -2:] - onsets_ms[:, -2:].min(axis=0)).T
        if (change := np.abs(now - before).max()) > TIE_MS:
            notes.append(
                f"The lags are not locked: they moved by up to {change:.2g} ms in a cycle."
            )
        if now.max() > np.median(np.diff(onsets_ms)) / 2:
            notes.append("The lags exceed half a cycle: the neurons do not burst together.")
    return notes
