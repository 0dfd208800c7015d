"""Leadership through the course of one recording (Eckmann et al. 2008, section 3.5, Fig. 5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import from_rest, spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import paper_score, scored
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.stability.similarity import cosine, likeness
from mea_leaders.analysis.stability.trigger_blocks import (
    Triggers,
    block_of,
    dispersion,
    margin,
    triggers_of,
)
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import count, span

_PAPER_WINDOW_S = 480.0
_STEPS_PER_WINDOW, _USUAL_WINDOWS, _MOST_WINDOWS, _MOST_CELLS = 4, 200, 100_000, 20_000_000
_BLOCKS, _PERMUTATIONS, _LEAST_BURSTS = 12, 999, 24


@dataclass(frozen=True, eq=False)
class SlidingLeaders(Result):
    """Scores and trigger similarity in sliding windows. Made by ``sliding_leaders``."""

    SUMMARY_COLUMNS = (
        Column("trigger_window_s", "Sliding window", "The length of a sliding window.", "s"),
        Column(
            "trigger_similarity",
            "Trigger similarity",
            "The mean trigger similarity of adjacent windows.",
            range=SHARE,
        ),
        Column("trigger_drift_p", "Drift, p", "Test of a change at an unknown time.", range=SHARE),
        Column(
            "trigger_dispersion",
            "Trigger dispersion",
            "How many bursts tell as much as one independent burst; 1 if they are independent.",
            range=(1.0, math.inf),
        ),
    )

    leaders: Leaders
    window_s: float
    step_s: float

    def __repr__(self) -> str:
        return f"<SlidingLeaders: {self.describe()}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per window. ``similarity`` is with the window of the same length that ends where
        this one starts, and ``expected_similarity`` is what sampling alone would leave of it."""
        before, led = self._adjacent
        alike = likeness(before, led, (self.dispersion, self.dispersion))
        start = self.leaders.bursts.recording.start_s + self._offsets
        return pd.DataFrame(
            {
                "start_s": start,
                "stop_s": start + self.window_s,
                "bursts": np.rint(led.sum(axis=1)).astype(int),
                "similarity": alike.similarity,
                "expected_similarity": alike.expected,
            }
        )

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The paper's score in each window: a row per ``start_s`` and a column per electrode."""
        bursts = self.leaders.bursts
        recording, n = bursts.recording, bursts.recording.n_electrodes
        edges, first, stop = self._pieces(self._offsets)
        rows = np.searchsorted(recording.times, edges)
        fired = np.zeros((len(edges), n))
        for piece in range(1, len(edges)):
            own = slice(rows[piece - 1], rows[piece])
            index = recording.electrode_index[own]
            if self.leaders.score == "eckmann":
                index = index[bursts.spike_classes[own] <= runs.ABORTED]
            fired[piece] = fired[piece - 1] + np.bincount(index, minlength=n)
        fired, led = fired[stop] - fired[first], np.zeros((len(first), n))
        led[:, np.unique(self._scored.electrode)] = self._adjacent[1]
        score = paper_score(led, fired)
        return pd.DataFrame(score, pd.Index(self.table["start_s"]), recording.labels)

    @cached_property
    def similarity(self) -> float:
        """The mean similarity of adjacent windows."""
        each = cosine(*self._adjacent)
        return float(np.nanmean(each)) if np.isfinite(each).any() else math.nan

    @cached_property
    def dispersion(self) -> float:
        """How many of the scored bursts tell as much as one independent burst would."""
        return dispersion(self._scored) if self._scored.n else math.nan

    @cached_property
    def drift_p(self) -> float:
        """The p-value for a change in who triggers, gradual or sudden, at an unknown time."""
        bursts = self.leaders.bursts
        rested = triggers_of(bursts, from_rest(bursts))
        if rested.n < _LEAST_BURSTS:
            return math.nan
        block = block_of(rested.n, _BLOCKS, margin(rested, rested.n // _BLOCKS))
        shares = rested.counts(block, _BLOCKS, bursts.recording.n_electrodes)
        shares /= shares.sum(axis=1, keepdims=True)
        shares -= shares.mean(axis=0)
        wander = _orders(bursts.seed) @ (shares @ shares.T).ravel()
        return float(np.mean(wander >= wander[0] - 1e-9))

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        notes = []
        if len(self.leaders.bursts) and math.isnan(self.similarity):
            notes.append("No two adjacent windows both have bursts, so they cannot be compared.")
        if len(self.leaders.bursts) and math.isnan(self.drift_p):
            notes.append(f"A test of drift in the triggers takes {_LEAST_BURSTS} bursts from rest.")
        return tuple(notes)

    def summary(self) -> dict[str, Any]:
        return {
            "trigger_window_s": self.window_s or math.nan,
            "trigger_similarity": self.similarity,
            "trigger_drift_p": self.drift_p,
            "trigger_dispersion": self.dispersion,
        }

    def describe(self) -> str:
        if math.isnan(self.drift_p):
            few = count(int(from_rest(self.leaders.bursts).sum()), "burst")
            return f"With {few} from rest, drift in the triggers cannot be tested."
        verdict = "change" if self.drift_p <= ALPHA else "show no clear change"
        finding = f"The triggers {verdict} during the recording (p = {self.drift_p:.2g})."
        if math.isnan(self.similarity):
            return finding
        windows = f"Adjacent windows of {span(self.window_s)}"
        return f"{finding} {windows} have a mean similarity of {self.similarity:.2f}."

    @cached_property
    def _offsets(self) -> Floats:
        """Where the windows start, from the start of the recording."""
        room = self.leaders.bursts.recording.duration_s - self.window_s
        n = int(room / self.step_s + 1e-6) + 1 if self.step_s else 0
        return np.arange(n, dtype=np.float64) * self.step_s

    @cached_property
    def _scored(self) -> Triggers:
        return triggers_of(self.leaders.bursts, scored(self.leaders.bursts, self.leaders.score))

    def _pieces(self, offsets: Floats) -> tuple[Floats, Rows, Rows]:
        """The times of these windows' edges, and each window's first and last edge among them."""
        recording = self.leaders.bursts.recording
        edges, place = np.unique(np.append(offsets, offsets + self.window_s), return_inverse=True)
        slack = 2 * time_tolerance(recording.times)
        times = recording.start_s + edges - slack
        times[edges >= recording.duration_s - slack] = np.inf
        return times, place[: len(offsets)], place[len(offsets) :]

    @cached_property
    def _adjacent(self) -> tuple[Floats, Floats]:
        """(window, electrode that ever triggers) counts: of the window before each, and of each."""
        bursts, earlier = self.leaders.bursts, self._offsets - self.window_s
        edges, first, stop = self._pieces(np.append(earlier, self._offsets))
        starts = bursts.recording.times[spans(bursts).first[scored(bursts, self.leaders.score)]]
        ever, column = np.unique(self._scored.electrode, return_inverse=True)
        piece = np.searchsorted(edges, starts, side="right")
        so_far = self._scored._replace(electrode=column).counts(piece, len(edges) + 1, len(ever))
        so_far = so_far.cumsum(axis=0)
        before, led = np.split(np.round(so_far[stop] - so_far[first], 9), 2)
        return before * (earlier > -1e-6 * self.window_s)[:, None], led


@lru_cache(maxsize=4)
def _orders(seed: int) -> Floats:
    """For the blocks in their true order and in shuffled ones, the weights that turn their scalar
    products into the summed squares of their running total (a Cramér–von Mises statistic)."""
    places = np.tile(np.arange(_BLOCKS), (1 + _PERMUTATIONS, 1))
    places[1:] = random_generator(seed, 7).permuted(places[1:], axis=1)
    weights = _BLOCKS - np.maximum(places[:, :, None], places[:, None, :])
    return weights.reshape(len(places), -1).astype(float)


def sliding_leaders(
    data: AnalysisInput, *, window: pq.Quantity | None = None, step: pq.Quantity | None = None
) -> SlidingLeaders:
    """Follow the scores and the trigger distribution through a recording, and test for drift.

    Parameters
    ----------
    window
        By default the paper's 8 minutes, or a quarter of the recording if that is shorter.
    step
        From one window to the next. By default a quarter of a window, or more in a long recording.
        Neither has a bearing on the test of drift.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> sliding_leaders(ml.simulators.planted()).scores.shape
    (13, 60)
    """
    leaders = as_leaders(data)
    recording = leaders.bursts.recording
    length = recording.duration_s
    window_s = min(_PAPER_WINDOW_S, length / 4)
    if window is not None:
        window_s = duration_seconds(window, "window")
        if len(leaders.bursts) and window_s > length:
            raise ParameterError(
                f"a window of {window_s:g} s does not fit a recording of {length:g} s: shorten it."
            )
    step_s = max(window_s / _STEPS_PER_WINDOW, (length - window_s) / _USUAL_WINDOWS)
    if step is not None:
        step_s = duration_seconds(step, "step")
        most = min(_MOST_WINDOWS, _MOST_CELLS // max(1, recording.n_electrodes))
        if (length - window_s) / step_s > most:
            raise ParameterError(
                f"a step of {step_s:g} s gives more than {most:,} windows. "
                f"Make it at least {1.05 * length / most:.2g} s."
            )
    return SlidingLeaders(leaders, window_s, step_s)
