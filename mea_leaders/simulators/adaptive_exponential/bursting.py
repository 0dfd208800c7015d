"""Each neuron's own bursts, and how closely the neurons keep together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import RecordingLike, as_recording
from mea_leaders.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class NeuronBursts:
    """The bursts that every neuron has completed, as (neurons, bursts) arrays.

    ``first`` is the place in ``times_ms`` of a burst's first spike.
    """

    times_ms: Floats
    first: NDArray[np.int64]
    sizes: NDArray[np.int64]

    @classmethod
    def of(cls, trains_ms: Sequence[Floats], stop_ms: float) -> NeuronBursts:
        """A burst ends at an interval above half of the neuron's usual long one.

        A neuron that fires regularly thus has bursts of one spike.
        """
        edges, offset = [], 0
        for train in trains_ms:
            gaps = np.diff(train)
            # The interval in which a random moment is typically found: one long pause is outvoted.
            ordered = np.sort(gaps)
            usual = ordered[ordered.cumsum() >= gaps.sum() / 2].min(initial=np.inf)
            ends = np.flatnonzero(np.diff(train, append=stop_ms) > usual / 2)
            edges.append(offset + np.append(0, ends + 1))
            offset += len(train)
        shared = min(map(len, edges), default=1)
        bounds = np.array([row[:shared] for row in edges], dtype=np.int64).reshape(-1, shared)
        return cls(np.concatenate([np.empty(0), *trains_ms]), bounds[:, :-1], np.diff(bounds))

    @property
    def onsets_ms(self) -> Floats:
        return self.times_ms[self.first]

    def delta_ms(self) -> Floats:
        """δ(n). NaN for one neuron, and for a burst in which the neurons fire unequal numbers."""
        neurons, bursts = self.first.shape
        delta = np.full(bursts, np.nan)
        if neurons > 1:
            alike = (self.sizes == self.sizes[0]).all(axis=0)
            for size in np.unique(self.sizes[0, alike]):
                chosen = alike & (self.sizes[0] == size)
                times = self.times_ms[self.first[:, chosen, None] + np.arange(size)]
                delta[chosen] = times.std(axis=0).mean(axis=1) / np.sqrt(neurons - 1)
        return delta


def synchrony(recording: RecordingLike) -> pd.Series:
    """Compute the synchronisation parameter δ(n) of each burst.

    For each of the K spikes of every neuron's n-th burst, take the standard deviation over the N
    neurons and divide by sqrt(N - 1); δ(n) is the mean over the K. It is meant for neurons that all
    burst once in every cycle: under strong noise, the n-th bursts of two neurons come to lie in
    different cycles.

    Parameters
    ----------
    recording
        A recording with an electrode for each neuron.

    Returns
    -------
    pandas.Series
        δ in ms, indexed by burst from 1. It is NaN where the neurons do not all fire the same K.

    References
    ----------
    Wu, Lin and Zhang (2021).

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> delta = adaptive_exponential.synchrony(ml.simulators.adex(preset="wu-case-6"))
    >>> round(float(delta[100]), 4)
    0.5552
    """
    data = as_recording(recording)
    delta = NeuronBursts.of(
        [1000 * train for train in data.trains()], 1000 * data.stop_s
    ).delta_ms()
    return pd.Series(delta, pd.RangeIndex(1, len(delta) + 1, name="burst"), name="delta_ms")
