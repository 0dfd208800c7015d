"""Whether a stimulus or a drug changes the triggers (Eckmann et al. 2008, section 3.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.bursts.detection import from_rest, spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import scored
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.stability.series import comparable_leaders
from mea_leaders.analysis.stability.similarity import LEAST_BURSTS, cosine
from mea_leaders.analysis.stability.trigger_blocks import Triggers, block_of, margin, triggers_of
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.units import seconds, time_tolerance
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import join

_BLOCKS_A_SIDE, _MOST_BLOCKS, _PERMUTATIONS = 8, 256, 1999


@dataclass(frozen=True, eq=False)
class TriggerChange(Result):
    """The triggers before and after. Made by ``trigger_change``."""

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
    """The paper's S, on the bursts that its score counts."""
    tested_similarity: float
    """S on the bursts that the test uses: those from rest, less any margins between blocks."""
    expected_similarity: float
    """The median of that if nothing had changed."""
    critical_similarity: float
    """Sampling alone goes below this one time in twenty."""
    p_value: float
    table: pd.DataFrame = field(repr=False)
    """Per electrode: its bursts from rest ``before`` and ``after``, their shares, the ``change`` in
    share, and a ``p_value`` for that which is corrected for the number of electrodes."""
    notes: tuple[str, ...]
    at_s: float | None
    seed: int

    def __repr__(self) -> str:
        return f"<TriggerChange: {self.describe()}>"

    def summary(self) -> dict[str, Any]:
        return {
            "event_s": self.at_s,
            "change_similarity": self.similarity,
            "change_p": self.p_value,
        }

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        if math.isnan(self.p_value):
            return self.notes[0]
        changed = self.p_value <= ALPHA
        finding = (
            f"The triggers {'changed' if changed else 'show no clear change'} "
            f"(p = {self.p_value:.2g}). Their similarity is {self.similarity:.2f}; among the "
            f"bursts tested it is {self.tested_similarity:.2f}, where sampling alone would give "
            f"about {self.expected_similarity:.2f}."
        )
        moved = self.table.loc[(self.table["p_value"] <= ALPHA) & changed, "change"]
        for word, which in (("more", moved > 0), ("less", moved < 0)):
            if names := list(moved[which].abs().sort_values(ascending=False, kind="stable").index):
                finding += f" Triggering {word} often: {join(names, most=6)}."
        return finding


def trigger_similarity(first: AnalysisInput, second: AnalysisInput) -> float:
    """How alike two trigger distributions are, from 0 (no electrode shared) to 1 (the same).

    The normalised scalar product of Eckmann et al. (2008), section 3.5. Electrodes are matched by
    label, and recordings get one set of burst parameters. NaN if either side has no burst. Few
    bursts lower it even if nothing changed; ``trigger_change`` allows for that.
    """
    a, b = (side.bursts_led for side in comparable_leaders([first, second]))
    return float(cosine(*(side.to_numpy() for side in a.align(b, fill_value=0))))


def trigger_change(
    first: AnalysisInput,
    second: AnalysisInput | None = None,
    *,
    at: pq.Quantity | None = None,
    seed: int = 0,
) -> TriggerChange:
    """Test whether the triggers differ between two recordings, or before and after a time in one.

    The test shuffles blocks of consecutive bursts from rest between the sides, so reverberations
    and runs of one trigger do not pass for change. It shows that the sides differ, not why:
    triggers also drift untreated, so compare with a sham.

    Parameters
    ----------
    first, second
        Recordings of one culture, which get one set of burst parameters, or their ``Leaders``.
    at
        In place of ``second``: the time, on the recording's clock, that parts before from after.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> trigger_change(ml.simulators.planted(), at=450 * pq.s).p_value > 0.05
    True
    """
    if (second is None) == (at is None):
        raise ParameterError(
            "give either a second recording, or the time of the change as at=600 * pq.s."
        )
    at_s, notes = None if at is None else seconds(at, "at"), []
    if at_s is None:
        pair = comparable_leaders([first, second], seed=seed)
        parts = [np.ones(len(side.bursts), dtype=bool) for side in pair]
        notes += _mismatches(*pair)
    else:
        pair = [as_leaders(first)] * 2
        early = _before(pair[0], at_s)
        parts = [early, ~early]
    labels = recording_of(pair[0]).labels.union(recording_of(pair[1]).labels, sort=False)

    def sides(masks: list[np.ndarray]) -> tuple[list[Triggers], Floats]:
        found = []
        for side, part, mask in zip(pair, parts, masks, strict=True):
            own = triggers_of(side.bursts, part & mask)
            place = labels.get_indexer(recording_of(side).labels)
            found.append(own._replace(electrode=place[own.electrode]))
        return found, np.array([np.bincount(t.electrode, t.credit, len(labels)) for t in found])

    by_score = sides([scored(side.bursts, side.score) for side in pair])[1]
    rested, led = sides([from_rest(side.bursts) for side in pair])
    if min(side.n for side in rested) >= LEAST_BURSTS:
        test = _shuffle_blocks(rested, len(labels), seed)
    else:
        test = _Test(
            float(cosine(*led)), math.nan, math.nan, math.nan, np.full(len(labels), np.nan)
        )
        notes.insert(
            0,
            f"A test of change takes {LEAST_BURSTS} bursts from rest on each side; there are "
            f"{rested[0].n:,} before and {rested[1].n:,} after.",
        )
    shares = led / np.array([[side.n or np.nan] for side in rested])
    columns = {"before": led[0], "after": led[1], "share_before": shares[0]}
    columns |= {"share_after": shares[1], "change": shares[1] - shares[0], "p_value": test.each_p}
    table = pd.DataFrame(columns, labels)
    return TriggerChange(float(cosine(*by_score)), *test[:4], table, tuple(notes), at_s, seed)


def _before(leaders: Leaders, at_s: float) -> np.ndarray:
    recording = leaders.bursts.recording
    if recording.n_spikes and not recording.start_s < at_s < recording.stop_s:
        raise ParameterError(
            f"at={at_s:g} s lies outside the recording, which runs from {recording.start_s:g} to "
            f"{recording.stop_s:g} s."
        )
    return recording.times[spans(leaders.bursts).first] < at_s - time_tolerance(recording.times)


def _mismatches(first: Leaders, second: Leaders) -> list[str]:
    a, b = recording_of(first), recording_of(second)
    if a.n_spikes and b.n_spikes and a.labels.intersection(b.labels).empty:
        raise ParameterError(
            f'the recordings share no electrode label ("{a.labels[0]}", ... against '
            f'"{b.labels[0]}", ...). Give both the same labels, with with_electrodes.'
        )
    if first.bursts.params == second.bursts.params:
        return []
    return [
        f"The two sides have different burst parameters ({first.bursts.params} and "
        f"{second.bursts.params}), which can pass for a change. Pass the recordings themselves."
    ]


class _Test(NamedTuple):
    similarity: float
    expected: float
    critical: float
    p_value: float
    each_p: Floats


def _shuffle_blocks(sides: list[Triggers], n_electrodes: int, seed: int) -> _Test:
    size = min(side.n for side in sides) / _BLOCKS_A_SIDE
    left_out = max(margin(side, int(size)) for side in sides)
    blocks = []
    for side in sides:
        n = round(side.n / size)
        # Blocks must be of one size to be exchangeable, so a far longer side gives only some.
        number = np.full(n + 1, -1)
        kept = np.linspace(0, n - 1, min(n, _MOST_BLOCKS)).round().astype(int)
        number[kept] = np.arange(len(kept))
        blocks.append(side.counts(number[block_of(side.n, n, left_out)], len(kept), n_electrodes))
    counts = np.concatenate(blocks)
    ever = counts.any(axis=0)
    counts = counts[:, ever]
    total = counts.sum(axis=0)
    # The plain standard deviation would let an electrode with two bursts outshine the leaders.
    scale = np.sqrt(total + 2)

    early = np.tile(np.arange(len(counts)) < len(blocks[0]), (1 + _PERMUTATIONS, 1))
    early[1:] = random_generator(seed, 8).permuted(early[1:], axis=1)
    alike, largest, own = [], [], []
    for some in np.array_split(early, 1 + early.shape[0] * len(total) // 1_000_000):
        before = some @ counts
        moved = np.abs(before - total * before.sum(axis=1, keepdims=True) / total.sum()) / scale
        own.append(moved[0].copy())
        alike.append(cosine(before, total - before))
        largest.append(moved.max(axis=1))
    similarity, most = np.concatenate(alike), np.sort(np.concatenate(largest))
    each_p = np.ones(n_electrodes)
    each_p[ever] = 1 - np.searchsorted(most, own[0] - 1e-9) / len(most)
    expected, critical = np.quantile(similarity, [0.5, ALPHA]).tolist()
    p_value = float(np.mean(similarity <= similarity[0] + 1e-9))
    return _Test(float(similarity[0]), expected, critical, p_value, each_p)
