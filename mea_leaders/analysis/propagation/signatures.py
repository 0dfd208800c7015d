"""Whether a burst shows who led it: Eckmann et al. (2008), section 3.6 and Table 3."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.propagation.led_bursts import (
    MOST_LEADERS,
    check_whole_number,
    led_bursts,
    mostly_chance,
    strongest_leaders,
)
from mea_leaders.analysis.propagation.span_counts import (
    MOST_ELECTRODES,
    busiest,
    span_counts,
    thinned,
)
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import NOT_NEGATIVE, Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.seeds import random_generator

_FEWEST_EACH, _FEWEST_BURSTS, _FEWEST_ELECTRODES = 5, 21, 2
_FOLD_BURSTS, _FEWEST_FOLDS = 10, 4
_PERMUTATIONS, _SHUFFLES = 1999, 100
_MOST_GROUPS = 32


@dataclass(frozen=True, eq=False)
class Signatures(Result):
    """How well a burst's spike counts tell which leader opened it. Made by ``leader_signatures``.

    ``ratio`` is the mean diagonal of ``table``: 1 is chance, and the number of leaders is perfect.
    """

    SUMMARY_COLUMNS = (
        Column("signature_ratio", "Signature ratio",
               "How well a burst's spike counts tell its leader; 1 is chance.", range=NOT_NEGATIVE),
        Column("signature_p", "Signature p", "The test that the leaders' bursts differ."),
        Column("signature_leaders", "Signature leaders", "The leaders whose bursts are compared."),
        Column("signature_bursts", "Signature bursts", "The bursts behind `signature_ratio`."),
    )  # fmt: skip

    leaders: Leaders
    seed: int
    notes: tuple[str, ...]
    ratio: float
    p_value: float
    _rows: Rows = field(repr=False)
    _numbers: Rows = field(repr=False)
    _led_by: Rows = field(repr=False)
    _matrix: Floats = field(repr=False)

    def __repr__(self) -> str:
        return f"<Signatures: {self.describe()}>"

    @property
    def table(self) -> pd.DataFrame:
        """The paper's Table 3, cross-validated: a row per true leader, a column per predicted one,
        and the share of the row's bursts times the number of leaders."""
        return self._labelled(self._matrix)

    @property
    def bursts_used(self) -> pd.Series:
        """The number of bursts behind each row of ``table``."""
        return pd.Series(np.bincount(self._led_by), self.table.index, name="bursts")

    @property
    def in_sample(self) -> pd.DataFrame:
        """Table 3 as the paper makes it: whole bursts, all electrodes, and each burst part of its
        own reference. Compare its diagonal with ``in_sample_chance``, not with 1."""
        return self._labelled(self._in_sample(self._led_by) if len(self._rows) else self._matrix)

    @cached_property
    def in_sample_chance(self) -> float:
        """The mean diagonal of ``in_sample`` when the bursts' leaders are shuffled."""
        if not len(self._rows):
            return math.nan
        rng = random_generator(self.seed, 1)
        shuffled = [self._in_sample(rng.permutation(self._led_by)) for _ in range(_SHUFFLES)]
        return float(np.mean([matrix.diagonal() for matrix in shuffled]))

    def _summary_values(self) -> tuple[float, ...]:
        return self.ratio, self.p_value, len(self._rows), len(self._led_by)

    def describe(self) -> str:
        if math.isnan(self.ratio):
            return self.notes[0]
        leaders = len(self._rows)
        verdict = "differ" if self.p_value <= ALPHA else "are not seen to differ"
        return (
            f"The bursts of {leaders} leaders {verdict} in their spike counts "
            f"(p = {self.p_value:.2g}, {len(self._led_by):,} bursts). A held-out burst is assigned "
            f"to the right leader {self.ratio / leaders:.0%} of the time, where chance is "
            f"{1 / leaders:.0%}."
        )

    def _labelled(self, matrix: Floats) -> pd.DataFrame:
        labels = self.leaders.bursts.recording.labels[self._rows]
        return pd.DataFrame(matrix, labels.rename("leader"), labels.rename("predicted"))

    @cached_property
    def _whole_bursts(self) -> Floats:
        recording, found = self.leaders.bursts.recording, spans(self.leaders.bursts)
        electrodes = busiest(recording, recording.spike_counts > 0)
        onset, stop = found.onset[self._numbers], found.stop[self._numbers]
        return _unit(span_counts(recording, electrodes, onset, stop))

    def _in_sample(self, led_by: Rows) -> Floats:
        members = np.eye(len(self._rows))[led_by]
        references = (members / members.sum(axis=0)).T @ self._whole_bursts
        return _confusion(members, self._whole_bursts @ references.T)


def leader_signatures(
    data: AnalysisInput, *, max_leaders: int = MOST_LEADERS, seed: int = 0
) -> Signatures:
    """Predict each burst's leader from how many spikes each electrode fired in it.

    As in Eckmann et al. (2008), section 3.6, a burst's normalised counts are compared with the
    mean of each leader's bursts. So that chance is 1, those means come from other stretches of the
    recording, slow drift is taken out, and neither the leaders' own spikes nor the start of the
    burst, which decided who led it, are counted. The p-value is for a difference between the
    leaders' means that holds from one stretch to another.

    Parameters
    ----------
    max_leaders
        How many leaders to tell apart at most: confirmed ones first, then the paper's rule's.
    seed
        For the permutations.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> leader_signatures(ml.simulators.planted(signature=0.3)).p_value < 0.01
    True
    """
    check_whole_number(max_leaders, "max_leaders", at_least=2)
    check_whole_number(seed, "seed", at_least=0)
    leaders = as_leaders(data)
    bursts, recording = leaders.bursts, leaders.bursts.recording

    def left_out(reason: str) -> Signatures:
        why, none = (f"Signatures are not tested: {reason}.",), np.empty(0, np.int64)
        nothing = none, none, none, np.empty((0, 0))
        return Signatures(leaders, seed, why, math.nan, math.nan, *nothing)

    if mostly_chance(leaders):
        return left_out("most of the bursts could be chance")
    if len(rows := strongest_leaders(leaders, max_leaders, wanted=2)) < 2:
        return left_out("it takes two leaders")
    others = recording.spike_counts > 0
    others[rows] = False
    if others.sum() < _FEWEST_ELECTRODES:
        return left_out("too few electrodes fire beside the leaders")
    numbers, led_by = led_bursts(leaders, rows)
    numbers, led_by = numbers[thinned(len(numbers))], led_by[thinned(len(numbers))]
    found, times = spans(bursts), recording.times
    stop = found.stop[numbers]
    opening = np.minimum(found.onset[numbers] + bursts.params.min_spikes, stop)
    first = np.searchsorted(times, times[opening - 1] + time_tolerance(times))
    counts = span_counts(recording, busiest(recording, others), first, stop)

    used = counts.any(axis=1)
    enough = np.bincount(led_by[used], minlength=len(rows)) >= _FEWEST_EACH
    used &= enough[led_by]
    if enough.sum() < 2 or used.sum() < _FEWEST_BURSTS:
        return left_out(
            f"it takes two leaders that open {_FEWEST_EACH} bursts each, and {_FEWEST_BURSTS} "
            "such bursts in all"
        )
    led_by = (np.cumsum(enough) - 1)[led_by[used]]
    patterns, members = _unit(counts[used]), np.eye(enough.sum())[led_by]
    matrix = _confusion(members, _held_out_scores(patterns, members))
    p_value = _p_value(patterns, members, random_generator(seed, 0))
    notes: tuple[str, ...] = ()
    if not leaders.electrode_columns()["confirmed"][rows[enough]].all():
        notes += ("Signatures include electrodes that are not confirmed as leaders.",)
    if others.sum() > MOST_ELECTRODES:
        notes += (f"Signatures use the {MOST_ELECTRODES} most active electrodes.",)
    details = rows[enough], numbers[used], led_by, matrix
    return Signatures(leaders, seed, notes, float(matrix.diagonal().mean()), p_value, *details)


def _unit(vectors: NDArray[Any]) -> Floats:
    vectors = vectors.astype(np.float64)
    return vectors / np.maximum(np.sqrt((vectors**2).sum(axis=-1, keepdims=True)), 1e-12)


def _confusion(members: Floats, scores: Floats) -> Floats:
    """Table 3 from each burst's leader and its score for each. A tie is shared."""
    best = scores >= scores.max(axis=1, keepdims=True) - 1e-12
    counts = members.T @ (best / best.sum(axis=1, keepdims=True))
    return len(counts) * counts / counts.sum(axis=1, keepdims=True)


def _stretches(n: int, parts: int) -> tuple[Rows, Rows]:
    """Where each of so many even stretches starts, and which one each of ``n`` bursts is in."""
    part = np.arange(n) * parts // n
    return np.searchsorted(part, np.arange(parts)), part


def _detrended(values: Floats, parts: int) -> Floats:
    starts, part = _stretches(len(values), parts)
    return values - (np.add.reduceat(values, starts) / np.bincount(part)[:, None])[part]


def _by_leader(values: Floats, members: Floats, starts: Rows) -> Floats:
    """Sums by stretch, leader and column."""
    stretches = zip(np.split(members, starts[1:]), np.split(values, starts[1:]), strict=True)
    return np.array([who.T @ what for who, what in stretches])


def _held_out_scores(patterns: Floats, members: Floats) -> Floats:
    """Each burst's scalar product with each leader's normalised mean in the other folds."""
    n = len(patterns)
    parts = max(_FEWEST_FOLDS, n // _FOLD_BURSTS)
    usual, own = patterns.mean(axis=0), _detrended(patterns, parts)
    # A fold is whole stretches: within one, detrending has made the bursts depend on each other.
    stretches = _stretches(n, parts)[0]
    starts = stretches[_stretches(parts, min(parts, _MOST_GROUPS))[0]]
    sums, sizes = _by_leader(own, members, starts), np.add.reduceat(members, starts)
    outside = np.maximum(sizes.sum(axis=0) - sizes, 1)
    references = usual + (sums.sum(axis=0) - sums) / outside[..., None]
    # Noise lengthens the mean of few bursts, which would then be predicted too seldom.
    noise = (own**2).sum() / (n - parts) / outside
    lengths = np.sqrt(np.maximum((references**2).sum(axis=2) - noise, usual @ usual / 4))
    folds = zip(np.split(usual + own, starts[1:]), references / lengths[..., None], strict=True)
    return np.concatenate([fold @ reference.T for fold, reference in folds])


def _p_value(patterns: Floats, members: Floats, rng: np.random.Generator) -> float:
    """Whether the leaders differ in the same way in different stretches of the recording.

    Bursts close in time resemble each other and share leaders, so single bursts cannot be
    shuffled. Without signatures, though, a stretch's differences are as likely with either sign.
    """
    n = len(patterns)
    parts = n // int(np.clip(n // 16, 3, 8))
    starts = _stretches(n, parts)[0][_stretches(parts, min(parts, _MOST_GROUPS))[0]]
    weighted = members / np.sqrt(members.sum(axis=0))
    differences = _by_leader(_detrended(patterns, parts), weighted, starts).reshape(len(starts), -1)
    agreement = differences @ differences.T
    signs = 2.0 * rng.integers(2, size=(_PERMUTATIONS, len(starts)), dtype=np.bool_) - 1
    permuted = np.einsum("ij,ij->i", signs @ agreement, signs)
    return (1 + int(np.count_nonzero(permuted >= agreement.sum() - 1e-12))) / (1 + _PERMUTATIONS)
