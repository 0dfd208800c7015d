"""Runs of leadership and superepochs, as in Eckmann et al. (2008), sections 2.3.1, 3.2 and 3.3."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mea_leaders.analysis.stability.series import History
from mea_leaders.analysis.stability.similarity import pairwise_cosines
from mea_leaders.utils.arrays import Rows


def leader_runs(history: History, rule: str) -> Iterator[tuple[str, int, int, float, bool]]:
    """The unbroken runs of epochs in which an electrode is a ``"leader"``, or is ``"confirmed"``.

    Each run is its electrode's label, its epochs ``first:stop``, its length in hours, and whether
    it is censored by the end of the series.
    """
    steps = np.diff(getattr(history, rule).T.astype(np.int8), axis=1, prepend=0, append=0)
    electrode, first = np.nonzero(steps > 0)
    _, stop = np.nonzero(steps < 0)
    n = len(history.hours)
    hours = history.hours[np.minimum(stop, n - 1)] - history.hours[first]
    return zip(history.labels[electrode], first, stop, hours, stop == n, strict=True)


def lasting_leaders(history: History, rule: str) -> Rows:
    """Per epoch, the number of its leaders whose run has two epochs or more and is over 24 h."""
    lasting = np.zeros(len(history.hours), dtype=np.int64)
    for _, first, stop, hours, censored in leader_runs(history, rule):
        # A run that is still going on after exactly 24 h is longer than that.
        if stop - first > 1 and hours > 24 + (-1e-6 if censored else 1e-6):
            lasting[first:stop] += 1
    return lasting


def split_in_two(history: History) -> Iterator[tuple[Any, ...]]:
    """A culture's two rows of ``Lifetimes.superepochs``, if it has four epochs with bursts."""
    epochs = np.flatnonzero((history.tested > 0) & history.led.any(axis=1))
    if len(epochs) < 4:
        return
    similarity = pairwise_cosines(history.led[epochs])
    # The cut that leaves the least scatter among the normalised trigger distributions has the
    # largest sum, over both parts, of the similarities within a part divided by its size.
    cumulative = similarity.cumsum(axis=0).cumsum(axis=1)
    sizes = np.arange(2, len(epochs) - 1)
    early = cumulative[sizes - 1, sizes - 1]
    late = cumulative[-1, -1] - 2 * cumulative[sizes - 1, -1] + early
    cut = sizes[np.argmax(np.round(early / sizes + late / (len(epochs) - sizes), 9))]
    between = similarity[:cut, cut:].mean()
    for number, part in enumerate((slice(cut), slice(cut, None)), start=1):
        hours, n = history.hours[epochs[part]], len(epochs[part])
        leaders = history.labels[history.confirmed[epochs[part]].mean(axis=0) >= 0.5]
        within = (similarity[part, part].sum() - n) / (n * (n - 1))
        yield history.culture, number, hours[0], hours[-1], n, " ".join(leaders), within, between
