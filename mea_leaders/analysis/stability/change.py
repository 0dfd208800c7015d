"""Block permutation test of a change in the triggers (Eckmann et al. 2008, section 3.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.bursts.detection import from_rest, spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import scored
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.stability.arguments import comparable_leaders
from mea_leaders.analysis.stability.similarity import LEAST_BURSTS, cosine
from mea_leaders.analysis.stability.trigger_sequence import Triggers, triggers_of
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.note import Note
from mea_leaders.core.units import seconds, time_tolerance
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import join

_LEAST_BLOCKS, _MOST_BLOCKS, _PERMUTATIONS = 8, 256, 1999


@dataclass(frozen=True, eq=False)
class TriggerChange(Result):
    """The trigger distributions before and after an event. Made by ``trigger_change``.

    Attributes
    ----------
    similarity : float
        The paper's S, on the bursts that its score counts.
    tested_similarity : float
        S on the bursts that the test uses: the first of each episode, less any margins.
    expected_similarity, critical_similarity : float
        The median and the 5th percentile of ``tested_similarity`` if nothing had changed.
    p_value : float
        That of the permutation test. It is NaN with fewer than 10 bursts before or after.
    table : pandas.DataFrame
        Per electrode: its episodes ``before`` and ``after``, their shares, the ``change``
        in share, and a ``p_value`` for it that is corrected for the number of electrodes.
    at_s : float or None
        The time of the event in seconds, or None if two recordings were compared.
    """

    SUMMARY_COLUMNS = (
        Column("event_s", "Event time", "The time that separates before from after.", "s"),
        Column(
            "change_similarity",
            "Similarity across the event",
            "The trigger similarity of the bursts before and after the event.",
            range=SHARE,
        ),
        Column("change_p", "Change, p", "Test of a change in triggers at the event.", range=SHARE),
    )

    similarity: float
    tested_similarity: float
    expected_similarity: float
    critical_similarity: float
    p_value: float
    table: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    at_s: float | None
    seed: int

    def __repr__(self) -> str:
        return f"<TriggerChange: {self.describe()}>"

    def _summary_values(self) -> tuple[float | None, ...]:
        return self.at_s, self.similarity, self.p_value

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        if math.isnan(self.p_value):
            return self.notes[0]
        changed = self.p_value <= ALPHA
        finding = (
            f"The triggers {'changed' if changed else 'show no clear change'} "
            f"(p = {self.p_value:.2g}). Their similarity is {self.similarity:.2f}; among the "
            f"episodes tested it is {self.tested_similarity:.2f}, where sampling alone would give "
            f"about {self.expected_similarity:.2f}."
        )
        change = self.table.loc[(self.table["p_value"] <= ALPHA) & changed, "change"]
        change = change.sort_values(key=abs, ascending=False, kind="stable")
        for direction, which in (("more", change > 0), ("less", change < 0)):
            if labels := list(change.index[which]):
                finding += f" Triggering {direction} often: {join(labels, most=6)}."
        return finding


def trigger_similarity(first: AnalysisInput, second: AnalysisInput) -> float:
    """How alike two trigger distributions are, from 0 (no electrode shared) to 1 (the same).

    It is the normalised scalar product of the numbers of bursts that each electrode led. Few
    bursts lower it even if nothing changed; ``trigger_change`` allows for that.

    Parameters
    ----------
    first, second
        Two recordings, which get one set of burst parameters, or their ``Bursts`` or ``Leaders``.
        Electrodes are matched by label.

    Returns
    -------
    float
        The similarity, or NaN if either recording has no burst.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 3.5.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(culture_seed=1, seed=day) for day in (14, 15)]
    >>> ml.trigger_similarity(*days) > 0.8
    True
    """
    before, after = comparable_leaders([first, second])
    kept = "inner" if _is_routed(before, after) else "outer"
    a, b = before.bursts_led.align(after.bursts_led, join=kept, fill_value=0)
    return float(cosine(a.to_numpy(), b.to_numpy()))


def trigger_change(
    first: AnalysisInput,
    second: AnalysisInput | None = None,
    *,
    at: pq.Quantity | None = None,
    seed: int = 0,
) -> TriggerChange:
    """Test whether the triggers differ between two recordings, or before and after a time in one.

    The test shuffles blocks of consecutive episodes between the two periods, so that
    reverberations and runs of one trigger do not pass for change. It does not show the cause of a
    change: triggers also drift without treatment, so compare with a sham.

    Parameters
    ----------
    first, second
        Recordings of one culture, which get one set of burst parameters, or their ``Leaders``.
    at
        In place of ``second``: the time of the event on the recording's clock, with its unit.
    seed
        For the permutations, and for choosing burst parameters for two recordings.

    Returns
    -------
    TriggerChange
        The similarity of the two periods, the test, and each electrode's change.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 3.5, for the similarity. ``docs/methods/change.md`` describes the test.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> ml.trigger_change(ml.simulators.planted(), at=450 * pq.s).p_value > 0.05
    True
    """
    if (second is None) == (at is None):
        raise ParameterError(
            "give either a second recording, or the time of the change as at=600 * pq.s."
        )
    at_s = None if at is None else seconds(at, "at")
    if at_s is None:
        pair = comparable_leaders([first, second], seed=seed)
        periods = [np.ones(len(leaders.bursts), dtype=bool) for leaders in pair]
        notes = _check_comparable(*pair)
    else:
        pair = [as_leaders(first)] * 2
        is_before = _starts_before(pair[0], at_s)
        periods, notes = [is_before, ~is_before], []
    labels = recording_of(pair[0]).labels.union(recording_of(pair[1]).labels, sort=False)
    scored_counts, rested = [], []
    for leaders, in_period in zip(pair, periods, strict=True):
        is_scored = in_period & scored(leaders.bursts, leaders.score)
        scored_counts.append(triggers_of(leaders.bursts, is_scored, labels).totals())
        rested.append(triggers_of(leaders.bursts, in_period & from_rest(leaders.bursts), labels))

    before, after = rested
    table = pd.DataFrame({"before": before.totals(), "after": after.totals()}, labels)
    table["share_before"] = table["before"] / (before.n_bursts or np.nan)
    table["share_after"] = table["after"] / (after.n_bursts or np.nan)
    table["change"] = table["share_after"] - table["share_before"]
    if min(before.n_bursts, after.n_bursts) >= LEAST_BURSTS:
        similarities, table["p_value"] = _permutation_test(*_block_counts(before, after), seed)
        tested = float(similarities[0])
        expected, critical = np.quantile(similarities, [0.5, ALPHA]).tolist()
        p_value = float(np.mean(similarities <= tested + 1e-9))
    else:
        tested = float(cosine(before.totals(), after.totals()))
        expected = critical = p_value = table["p_value"] = math.nan
        sentence = (
            f"A test of change takes {LEAST_BURSTS} episodes on each side; there are "
            f"{before.n_bursts:,} before and {after.n_bursts:,} after."
        )
        notes.insert(0, Note("too_few_bursts_for_change", sentence))
    test = tested, expected, critical, p_value
    return TriggerChange(float(cosine(*scored_counts)), *test, table, tuple(notes), at_s, seed)


def _is_routed(*leaders: Leaders) -> bool:
    """Whether an electrode that a recording leaves out may have fired unobserved."""
    return any(recording_of(each).metadata.get("selected_electrodes") for each in leaders)


def _starts_before(leaders: Leaders, at_s: float) -> Mask:
    """For each burst, whether its trigger fires before this time."""
    recording = leaders.bursts.recording
    if recording.n_spikes and not recording.start_s < at_s < recording.stop_s:
        raise ParameterError(
            f"at={at_s:g} s lies outside the recording, which runs from {recording.start_s:g} to "
            f"{recording.stop_s:g} s."
        )
    return recording.times[spans(leaders.bursts).first] < at_s - time_tolerance(recording.times)


def _check_comparable(first: Leaders, second: Leaders) -> list[Note]:
    """Refuse recordings with no label in common, and note different burst parameters."""
    a, b = recording_of(first), recording_of(second)
    if a.n_spikes and b.n_spikes and a.labels.intersection(b.labels).empty:
        raise ParameterError(
            f'the recordings share no electrode label ("{a.labels[0]}", ... against '
            f'"{b.labels[0]}", ...). Give both the same labels, with with_electrodes.'
        )
    if _is_routed(first, second) and set(a.labels) != set(b.labels):
        raise ParameterError(
            "the recordings are routed to different electrodes, which would pass for a change. "
            "Keep the electrodes that both have, with select."
        )
    sentence = (
        f"The two recordings have different burst parameters ({first.bursts.params} and "
        f"{second.bursts.params}), which can pass for a change. Pass the recordings themselves."
    )
    return [] if first.bursts.params == second.bursts.params else [Note("mixed_params", sentence)]


def _block_counts(before: Triggers, after: Triggers) -> tuple[Floats, Floats]:
    """Each period's (block, electrode) counts, in blocks of about one size."""
    size = min(before.n_bursts, after.n_bursts) / _LEAST_BLOCKS
    margin = max(before.margin(int(size)), after.margin(int(size)))

    def counts(period: Triggers) -> Floats:
        n = round(period.n_bursts / size)
        # Only blocks of one size are exchangeable, so a far longer period gives a sample of them.
        kept = np.linspace(0, n - 1, min(n, _MOST_BLOCKS)).round().astype(int)
        renumbered = np.full(n + 1, -1)
        renumbered[kept] = np.arange(len(kept))
        return period.counts(renumbered[period.blocks(n, margin)], len(kept))

    return counts(before), counts(after)


def _permutation_test(before: Floats, after: Floats, seed: int) -> tuple[Floats, Floats]:
    """The similarity in each permutation of the blocks, with the observed one first, and each
    electrode's p-value against the largest change of any electrode in each permutation."""
    counts = np.concatenate([before, after])
    triggering = np.count_nonzero(counts, axis=0) > 0
    counts = counts[:, triggering]
    total = counts.sum(axis=0)
    # The plain standard deviation would let an electrode with two bursts outshine the leaders.
    scale = np.sqrt(total + 2)

    def changes(early: Floats) -> Floats:
        expected = total * early.sum(axis=-1, keepdims=True) / total.sum()
        return np.abs(early - expected) / scale

    is_before = np.tile(np.arange(len(counts)) < len(before), (1 + _PERMUTATIONS, 1))
    is_before[1:] = random_generator(seed, 8).permuted(is_before[1:], axis=1)
    similarities, largest = [], []
    # Batches bound the memory on a large array.
    for batch in np.array_split(is_before, 1 + len(is_before) * len(total) // 1_000_000):
        early = batch @ counts
        similarities.append(cosine(early, total - early))
        largest.append(changes(early).max(axis=1))
    null = np.sort(np.concatenate(largest))
    observed = changes(is_before[0] @ counts)
    p_values = np.ones(len(triggering))
    p_values[triggering] = 1 - np.searchsorted(null, observed - 1e-9) / len(null)
    return np.concatenate(similarities), p_values
