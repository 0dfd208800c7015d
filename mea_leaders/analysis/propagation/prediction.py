"""Prediction of whether a run of spikes becomes a burst, from the leaders among its first spikes.

This is section 3.6 and Fig. 6 of Eckmann et al. (2008).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, whole_number
from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import (
    Bursts,
    failed_starts,
    from_rest,
    grouping,
    rest_counts,
    spans,
)
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.openers import openers
from mea_leaders.analysis.propagation.led_bursts import MOST_LEADERS, mostly_chance
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.intervals import wilson_interval
from mea_leaders.stats.permutation import assignment_test
from mea_leaders.stats.significance import ALPHA
from mea_leaders.stats.stratified import stratified_auc, stratified_score_test, stratum_means
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import check_seed, random_generator

_STRETCHES, _FIRST_TESTED = 10, 2
_FEWEST_EACH, _FEWEST_COMPARED = 10, 3
_MOST_RUNS = 500_000
_SCORE_DIGITS = 3
# An electrode serves as a leader if it opens this many standard deviations more than expected.
_LEAST_EVIDENCE = 1.0
_PERMUTATIONS = 1999


class _Runs(NamedTuple):
    """The tested runs, with a value for each in every array."""

    stretch: Rows
    stratum: Rows
    """A run is compared only within its stratum: with runs of the same stretch, so that drift adds
    nothing, and with as many electrodes, since more electrodes hold more of any set."""
    burst: Mask
    """Whether it becomes a burst."""
    leaders: Rows
    """The number of leaders among its first spikes."""
    score: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """How well the leaders among a run's first spikes predict a burst. Made by ``predict_bursts``.

    Attributes
    ----------
    leaders : Leaders
        The leaders of the whole recording, and through them its bursts.
    auc : float
        The area under the ROC curve: the probability that a run which becomes a burst scores above
        a comparable one that is aborted. Chance is 0.5.
    p_value : float
        Of the test that the leaders predict bursts, and do so better than other electrodes.
    table : pandas.DataFrame
        The probability ratio of a burst, by the number of leaders among the first spikes.
    chosen : list of list of str
        The leaders that were used for each tested stretch.
    notes : tuple of str
        Why there is no result, or whether runs were sampled.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> prediction = ml.predict_bursts(ml.simulators.planted(), max_leaders=1)
    >>> prediction.table["leaders"].tolist()
    [0, 1]
    """

    SUMMARY_COLUMNS = (
        *Column("prediction_auc", "Prediction AUC",
                "How well leaders among the first spikes tell a burst from an aborted one; 0.5 is "
                "chance.", range=SHARE).with_interval("prediction_auc_low", "prediction_auc_high"),
        Column("prediction_p", "Prediction p", "The test that leaders predict better than others."),
    )  # fmt: skip

    leaders: Leaders
    first_spikes: int
    max_leaders: int
    seed: int
    notes: tuple[str, ...]
    p_value: float
    _chosen: Mask
    _runs: _Runs

    @property
    def auc(self) -> float:
        return self._auc[0]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The paper's Fig. 6: one row per number of leaders among the first spikes.

        ``paper_ratio`` is the share of these runs that become bursts over that of all runs.
        ``ratio``, with its 95% interval, is ``bursts`` over ``expected_bursts``: the number that
        runs with as many electrodes give at the same time of the recording.
        """
        tested = self._runs
        seen, row = np.unique(tested.leaders, return_inverse=True)
        shape = _STRETCHES, len(seen)
        cells = tested.stretch * len(seen) + row
        # Runs, bursts and expected bursts, by stretch and number of leaders.
        total, bursts, usual = (
            np.bincount(cells, values, math.prod(shape)).reshape(shape)
            for values in (None, tested.burst, stratum_means(tested.burst, tested.stratum))
        )
        n, hits, expected = total.sum(axis=0), bursts.sum(axis=0), usual.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            share, ratio = hits / n, hits / expected
            # Runs close in time are alike, and then count for fewer than they are.
            scatter = ((bursts - ratio * usual) ** 2).sum(axis=0)
            inflation = np.fmax(1, scatter / (hits * (1 - share) + 1e-9))
            # A row that holds most of the runs also sets most of its own expectation.
            free = np.maximum(1 - expected / expected.sum(), 1e-9)
            hits_interval = wilson_interval(share, n / inflation / free) * n
            low, high = hits_interval / np.where(expected > 0, expected, np.nan)
            columns = {"leaders": seen, "runs": n, "bursts": hits.astype(int)}
            columns |= {"expected_bursts": expected, "ratio": ratio, "low": low, "high": high}
            return pd.DataFrame({**columns, "paper_ratio": share * n.sum() / hits.sum()})

    @property
    def chosen(self) -> list[list[str]]:
        """For each tested stretch, the leaders that the recording before it gave."""
        labels = self.leaders.bursts.recording.labels
        return [list(labels[chosen]) for chosen in self._chosen]

    def _summary_values(self) -> tuple[float, ...]:
        return *self._auc, self.p_value

    def describe(self) -> str:
        """Whether leaders predict bursts, and the AUC, in words."""
        if math.isnan(self.p_value):
            return self.notes[0]
        auc, low, high = self._auc
        aborted, bursts = np.bincount(self._runs.burst)
        caveat = " None is confirmed, so these leaders are only the likeliest electrodes."
        predict = "predict" if self.p_value <= ALPHA else "are not seen to predict"
        return (
            f"Leaders among a run's first {self.first_spikes} spikes {predict} a burst better than "
            f"other electrodes do (p = {self.p_value:.2g}). On {bursts:,} bursts and "
            f"{aborted:,} aborted bursts that had no part in choosing the leaders, the AUC is "
            f"{auc:.2f} (95% interval {low:.2f} to {high:.2f}; chance is 0.5)."
        ) + ("" if self.leaders.confirmed else caveat)

    @cached_property
    def _auc(self) -> tuple[float, float, float]:
        tested = self._runs
        return stratified_auc(tested.score, tested.burst, tested.stratum, tested.stretch)


def predict_bursts(
    data: AnalysisInput, *, first_spikes: int = 5, max_leaders: int = MOST_LEADERS, seed: int = 0
) -> Prediction:
    """Predict from a run's first spikes whether it becomes a burst or is aborted.

    The table counts the different leaders among those spikes, as the paper does. The predictor also
    uses their order: a leader scores 1 as the run's first electrode, 1/2 as its second, and so on.
    The recording is cut into ten stretches, and each from the third on is predicted with leaders
    chosen from those before it. The p-value is small only if the leaders predict, and do so better
    than other electrodes in their place.

    Parameters
    ----------
    data
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    first_spikes
        How many spikes the predictor sees. Shorter runs are left out.
    max_leaders
        How many leaders it uses at most.
    seed
        For the permutations.

    Returns
    -------
    Prediction
        The AUC with its interval, the test, and the probability ratio by the number of leaders.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 3.6 and Fig. 6.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.predict_bursts(ml.simulators.planted()).auc > 0.6
    True
    """
    whole_number(first_spikes, "first_spikes", 2)
    whole_number(max_leaders, "max_leaders", 1)
    check_seed(seed)
    leaders = as_leaders(data)
    bursts, recording = leaders.bursts, leaders.bursts.recording
    options = leaders, first_spikes, max_leaders, seed

    def left_out(kind: str, reason: str) -> Prediction:
        notes = as_notes({kind: f"Prediction is not tested: {reason}."})
        none = np.empty(0, np.int64)
        nothing = _Runs(none, none, none > 0, none, np.empty(0))
        return Prediction(*options, notes, math.nan, np.empty((0, 0), bool), nothing)

    too_few = (
        f"it takes {_FEWEST_EACH} bursts and {_FEWEST_EACH} aborted bursts of {first_spikes} "
        "spikes or more, beside those that choose the leaders"
    )
    rested = np.flatnonzero(from_rest(bursts))
    if len(rested) < _FEWEST_EACH or first_spikes > recording.n_spikes:
        return left_out("too_few_bursts", too_few)
    if mostly_chance(leaders):
        return left_out("chance_bursts", "most of the bursts could be chance")
    # A stretch ends with a burst, and so holds the aborted bursts that lead up to it.
    last = rested[np.arange(1, _STRETCHES) * len(rested) // _STRETCHES - 1]
    edges = np.concatenate([[0], spans(bursts).stop[last], [recording.n_spikes]])
    chosen = _choose_leaders(bursts, edges, max_leaders)
    first, burst = _tested_runs(bursts, edges[_FIRST_TESTED], first_spikes)
    step = max(1, -(-len(first) // _MOST_RUNS))
    first, burst = first[::step].copy(), burst[::step]
    stretch = np.searchsorted(edges, first, side="right") - 1 - _FIRST_TESTED
    if min(burst.sum(), (~burst).sum()) < _FEWEST_EACH:
        return left_out("too_few_bursts", too_few)
    has_leaders = np.count_nonzero(chosen, axis=1) > 0
    kept = has_leaders[stretch]
    first, burst, stretch = first[kept], burst[kept], stretch[kept]
    if min(burst.sum(), (~burst).sum()) < _FEWEST_EACH:
        reason = "no electrode stands out as a leader early enough in the recording"
        return left_out("too_few_leaders", reason)

    times, index = recording.times, recording.electrode_index
    run, electrode, weight = _first_electrodes(
        times, index, recording.n_electrodes, first, first_spikes, time_tolerance(times)
    )
    is_leader = chosen[stretch[run], electrode]
    stratum = stretch * (first_spikes + 1) + np.minimum(np.bincount(run), first_spikes)
    count = np.bincount(run, is_leader).astype(np.int64)
    score = np.round(np.bincount(run, is_leader * weight).astype(float), _SCORE_DIGITS)
    expected = stratum_means(burst, stratum)
    if min(expected @ ~burst, (1 - expected) @ burst) < _FEWEST_COMPARED:
        reason = "too few bursts have aborted bursts like them to be compared with"
        return left_out("too_few_comparable", reason)
    cells = stretch[run] * recording.n_electrodes + electrode
    gains = np.bincount(cells, (burst - expected)[run] * weight, chosen.size).astype(np.float64)
    p_value = max(
        stratified_score_test(score, burst, stratum),
        _against_other_electrodes(bursts, chosen, gains.reshape(chosen.shape), seed),
    )
    notes = as_notes({"runs_sampled": f"Prediction uses one run in {step:,}."} if step > 1 else {})
    tested = _Runs(stretch, stratum, burst, count, score)
    return Prediction(*options, notes, p_value, chosen[has_leaders], tested)


def _tested_runs(bursts: Bursts, start: int, min_spikes: int) -> tuple[Rows, Mask]:
    """The first spike of each run from the row ``start`` on, and whether it becomes a burst."""
    found = spans(bursts)
    aborted = failed_starts(bursts, min_spikes=min_spikes)[0]
    aborted = aborted[np.searchsorted(aborted, start) :]
    usable = from_rest(bursts) & (found.stop - found.first >= min_spikes)
    first = np.append(aborted, found.first[usable & (found.first >= start)])
    return (first, np.arange(len(first)) >= len(aborted))


def _choose_leaders(bursts: Bursts, edges: Rows, most: int) -> Mask:
    """The leaders for each tested stretch, as a row of a mask over the electrodes.

    They opened clearly more of the earlier bursts than their firing, between or within bursts,
    would explain.
    """
    recording, n = bursts.recording, bursts.recording.n_electrodes
    earlier = slice(_FIRST_TESTED - 1, _STRETCHES - 1)
    burst, electrode, credit = openers(bursts)
    stretch = np.searchsorted(edges, spans(bursts).first, side="right")[burst] - 1
    opened = np.bincount(stretch * n + electrode, credit, _STRETCHES * n).reshape(-1, n)
    opened = opened.cumsum(axis=0)[earlier]
    kinds = bursts.spike_classes, grouping(bursts).at_rest
    spikes = _spikes_by_stretch(recording.electrode_index, *kinds, edges[:-1], n)
    spikes = spikes.cumsum(axis=0)[earlier] + 0.5 * (recording.spike_counts > 0)
    share = (spikes / spikes.sum(axis=2, keepdims=True)).max(axis=1)
    # The variance of a sum of credits over its mean, which is 1 for a plain count.
    dispersion = (credit**2).sum() / credit.sum()
    # Anscombe's square root gives rare and busy electrodes the same variance. The paper's score
    # would favour one that hardly fires and opened a burst once.
    expected = opened.sum(axis=1, keepdims=True) * share
    root = np.sqrt(np.stack([opened, expected]) / dispersion + 0.375)
    evidence = np.round(2 * (root[0] - root[1]), 9)
    # Electrodes that tie for the last place are all left out, so that their order decides nothing.
    runner_up = np.sort(evidence, axis=1)[:, -most - 1, None] if n > most else -np.inf
    return evidence > np.maximum(runner_up, _LEAST_EVIDENCE)


def _against_other_electrodes(bursts: Bursts, chosen: Mask, gains: Floats, seed: int) -> float:
    """The p-value of a permutation test that puts other electrodes in the leaders' place.

    ``gains`` is what each electrode would add to the predictor's success in each stretch. Whatever
    of it goes with firing between bursts is no merit of leaders, and is taken off.
    """
    fired = np.flatnonzero(bursts.recording.spike_counts)
    gains, starts = gains[:, fired], rest_counts(bursts)[1][fired]
    gains, starts = gains - gains.mean(axis=1, keepdims=True), starts - starts.mean()
    gains -= np.outer(gains @ starts / (starts @ starts or 1), starts)
    ever = np.flatnonzero(chosen[:, fired].any(axis=0))
    # A leader's role is the set of stretches in which it is used.
    roles = chosen[:, fired[ever]].T
    # An order that the data decide, so that the random numbers do not depend on the labels.
    order = np.lexsort(np.round(gains, 9))
    stand_ins = (roles[np.lexsort(roles.T)] @ gains)[:, order]
    draws = random_generator(seed).random((_PERMUTATIONS, len(ever)), dtype=np.float32)
    observed = (roles.T * gains[:, ever]).sum()
    return assignment_test(np.ascontiguousarray(stand_ins), observed, draws)


@kernel
def _spikes_by_stretch(
    index: Index, classes: NDArray[np.int8], at_rest: Mask, edges: Rows, n: int
) -> Rows:
    """Spikes by stretch, by whether they come at rest or in a burst's run, and by electrode."""
    spikes = np.zeros((len(edges) - 1, 2, n), np.int64)
    for stretch in range(len(edges) - 1):
        for i in range(edges[stretch], edges[stretch + 1]):
            spikes[stretch, 0, index[i]] += at_rest[i]
            spikes[stretch, 1, index[i]] += classes[i] >= runs.PRE_BURST
    return spikes


@kernel
def _first_electrodes(
    times: Floats, index: Index, n_electrodes: int, first: Rows, spikes: int, slack: float
) -> tuple[Rows, Rows, Floats]:
    """The electrodes of each run's first ``spikes`` and ties, as (run, electrode, weight).

    The weight is 1 over the electrode's place in the run, and electrodes that tie share a place.
    """
    stop, room = first + spikes, 0
    for run in range(len(first)):
        last = times[stop[run] - 1]
        while stop[run] < len(times) and times[stop[run]] - last < slack:
            stop[run] += 1
        room += stop[run] - first[run]
    numbers, electrodes = np.empty(room, np.int64), np.empty(room, np.int64)
    weights, seen_in, count = np.empty(room), np.full(n_electrodes, -1), 0
    for run in range(len(first)):
        before, weight = count, 1.0
        for i in range(first[run], stop[run]):
            if i > first[run] and times[i] - times[i - 1] >= slack:
                weight = 1 / (1 + count - before)
            numbers[count], electrodes[count], weights[count] = run, index[i], weight
            count += seen_in[index[i]] != run
            seen_in[index[i]] = run
    return numbers[:count], electrodes[:count], weights[:count]
