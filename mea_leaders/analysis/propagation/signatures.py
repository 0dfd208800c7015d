"""Leader signatures: whether a burst's spike counts show which leader opened it.

This is section 3.6 and Table 3 of Eckmann et al. (2008).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mea_leaders.analysis.arguments import AnalysisInput, whole_number
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.propagation.led_bursts import (
    MOST_LEADERS,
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
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import NOT_NEGATIVE, Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats import nearest_mean
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.seeds import check_seed, random_generator

_FEWEST_EACH, _FEWEST_BURSTS, _FEWEST_ELECTRODES = 5, 21, 2
_SHUFFLES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Signatures(Result):
    """How well a burst's spike counts tell which leader opened it. Made by ``leader_signatures``.

    Attributes
    ----------
    leaders : Leaders
        The leaders, and through them the bursts, that were analysed.
    ratio : float
        The mean diagonal of ``table``: 1 is chance, and the number of leaders is perfect.
    p_value : float
        Of the test that the leaders' mean spike counts differ.
    table : pandas.DataFrame
        The cross-validated confusion matrix.
    in_sample : pandas.DataFrame
        The confusion matrix as the paper makes it. Its chance level is ``in_sample_chance``.
    bursts_used : pandas.Series
        The number of bursts of each leader.
    notes : tuple of str
        Why there is no result, or what limits it.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.leader_signatures(ml.simulators.planted(signature=0.3)).table.shape
    (3, 3)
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
    _rows: Rows
    """The leaders' rows in the electrode table."""
    _numbers: Rows
    """The bursts that were used."""
    _led_by: Rows
    """For each of those bursts, its leader's index in ``_rows``."""
    _matrix: Floats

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
        """Whether the leaders' bursts differ, and how well they are told apart, in words."""
        if math.isnan(self.ratio):
            return self.notes[0]
        leaders = len(self._rows)
        differ = "differ" if self.p_value <= ALPHA else "are not seen to differ"
        return (
            f"The bursts of {leaders} leaders {differ} in their spike counts "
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
        return nearest_mean.unit_length(span_counts(recording, electrodes, onset, stop))

    def _in_sample(self, led_by: Rows) -> Floats:
        members = np.eye(len(self._rows))[led_by]
        references = (members / members.sum(axis=0)).T @ self._whole_bursts
        return nearest_mean.confusion_matrix(members, self._whole_bursts @ references.T)


def leader_signatures(
    data: AnalysisInput, *, max_leaders: int = MOST_LEADERS, seed: int = 0
) -> Signatures:
    """Predict each burst's leader from how many spikes each electrode fired in it.

    A burst's normalised counts are compared with the mean of each leader's bursts. So that chance
    is 1, those means come from other stretches of the recording, slow drift is taken out, and
    neither the leaders' own spikes nor the start of the burst, which decided who led it, are
    counted. The p-value is for a difference between the leaders' means that holds from one stretch
    to another.

    Parameters
    ----------
    data
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    max_leaders
        How many leaders to tell apart at most: confirmed ones first, then the paper's rule's.
    seed
        For the permutations.

    Returns
    -------
    Signatures
        The confusion matrix, its mean diagonal, and the test.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 3.6 and Table 3.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.leader_signatures(ml.simulators.planted(signature=0.3)).p_value < 0.01
    True
    """
    whole_number(max_leaders, "max_leaders", 2)
    check_seed(seed)
    leaders = as_leaders(data)
    bursts, recording = leaders.bursts, leaders.bursts.recording

    def left_out(kind: str, reason: str) -> Signatures:
        notes = as_notes({kind: f"Signatures are not tested: {reason}."})
        nothing = (np.empty(0, np.int64),) * 3
        return Signatures(leaders, seed, notes, math.nan, math.nan, *nothing, np.empty((0, 0)))

    if mostly_chance(leaders):
        return left_out("chance_bursts", "most of the bursts could be chance")
    rows = strongest_leaders(leaders, max_leaders, wanted=2)
    if len(rows) < 2:
        return left_out("too_few_leaders", "it takes two leaders")
    others = recording.spike_counts > 0
    others[rows] = False
    if others.sum() < _FEWEST_ELECTRODES:
        return left_out("too_few_electrodes", "too few electrodes fire beside the leaders")
    numbers, led_by = thinned(*led_bursts(leaders, rows))
    # Counting starts after the spikes that met the burst's threshold, and any tied with them.
    found, times = spans(bursts), recording.times
    stop = found.stop[numbers]
    opening = np.minimum(found.onset[numbers] + bursts.params.min_spikes, stop)
    first = np.searchsorted(times, times[opening - 1] + time_tolerance(times))
    electrodes = busiest(recording, others)
    counts = span_counts(recording, electrodes, first, stop)
    whole_counts = span_counts(recording, electrodes, found.first[numbers], stop)

    used = counts.any(axis=1)
    enough = np.bincount(led_by[used], minlength=len(rows)) >= _FEWEST_EACH
    used &= enough[led_by]
    if enough.sum() < 2 or used.sum() < _FEWEST_BURSTS:
        needed = f"two leaders that open {_FEWEST_EACH} bursts each, and {_FEWEST_BURSTS}"
        return left_out("too_few_bursts", f"it takes {needed} such bursts in all")
    led_by = (np.cumsum(enough) - 1)[led_by[used]]  # numbered among the leaders that are left
    members, matrices, p_values = np.eye(enough.sum())[led_by], [], []
    # With the opening spikes, a local pre-burst would fake a signature. Without them, a front
    # would, since the electrodes that it reaches first lose spikes. So both ways must show one.
    for each in (counts, whole_counts):
        patterns = nearest_mean.unit_length(each[used])
        scores = nearest_mean.held_out_scores(patterns, members)
        matrices.append(nearest_mean.confusion_matrix(members, scores))
        p_values.append(nearest_mean.difference_test(patterns, members, random_generator(seed, 0)))
    matrix, p_value = min(matrices, key=np.trace), max(p_values)
    notes = {}
    if not leaders.electrode_columns()["confirmed"][rows[enough]].all():
        notes["unconfirmed"] = "Signatures include electrodes that are not confirmed as leaders."
    if others.sum() > MOST_ELECTRODES:
        notes["busiest_only"] = f"Signatures use the {MOST_ELECTRODES} most active electrodes."
    ratio = float(matrix.diagonal().mean())
    details = rows[enough], numbers[used], led_by, matrix
    return Signatures(leaders, seed, as_notes(notes), ratio, p_value, *details)
