"""Leadership in sliding windows, and a test of drift (Eckmann et al. 2008, section 3.5, Fig. 5)."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import SpikeClass, from_rest, spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import paper_score, scored
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.stability.similarity import compare_counts, cosine
from mea_leaders.analysis.stability.trigger_sequence import Triggers, triggers_of
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.note import Note
from mea_leaders.core.observed import recording_clock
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
    """Scores and trigger similarity in sliding windows. Made by ``sliding_leaders``.

    Attributes
    ----------
    leaders : Leaders
        Those of the whole recording.
    window_s, step_s : float
        The length of a window, and the step from one to the next, in seconds.
    """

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
        """One row per window.

        ``similarity`` is that with the window of the same length that ends where this one starts.
        ``expected_similarity`` is what sampling alone would give.
        """
        previous, led = self._adjacent_counts
        recording = self.leaders.bursts.recording
        edges = recording.start_s + self._offsets + np.array([[0], [self.window_s]])
        table = pd.DataFrame(recording_clock(recording, edges).T, columns=["start_s", "stop_s"])
        table["bursts"] = np.rint(led.sum(axis=1)).astype(int)
        table["similarity"] = cosine(previous, led)
        expected, _ = compare_counts(previous / self.dispersion, led / self.dispersion)
        return table.assign(expected_similarity=expected)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The paper's score in each window: a row per ``start_s`` and a column per electrode."""
        bursts, recording = self.leaders.bursts, self.leaders.bursts.recording
        edges, first, stop = self._edges(self._offsets)
        rows = np.searchsorted(recording.times, edges)
        counts = np.zeros((len(edges), recording.n_electrodes))
        for edge in range(1, len(edges)):
            spikes = slice(rows[edge - 1], rows[edge])
            index = recording.electrode_index[spikes]
            if self.leaders.score == "eckmann":
                index = index[bursts.spike_classes[spikes] <= SpikeClass.ABORTED]
            counts[edge] = counts[edge - 1] + np.bincount(index, minlength=recording.n_electrodes)
        fired = counts[stop] - counts[first]
        led = np.zeros_like(fired)
        led[:, self.leaders.bursts_led > 0] = self._adjacent_counts[1]
        starts = pd.Index(self.table["start_s"])
        return pd.DataFrame(paper_score(led, fired), starts, recording.labels)

    @cached_property
    def similarity(self) -> float:
        """The mean similarity of adjacent windows."""
        each = cosine(*self._adjacent_counts)
        return float(np.nanmean(each)) if np.isfinite(each).any() else math.nan

    @cached_property
    def dispersion(self) -> float:
        """How many of the scored bursts tell as much as one independent burst would."""
        return self._triggers.dispersion() if self._triggers.n_bursts else math.nan

    @cached_property
    def drift_p(self) -> float:
        """The p-value for a change in the triggers, gradual or sudden, at an unknown time."""
        bursts = self.leaders.bursts
        rested = triggers_of(bursts, from_rest(bursts), bursts.recording.labels)
        if rested.n_bursts < _LEAST_BURSTS:
            return math.nan
        margin = rested.margin(rested.n_bursts // _BLOCKS)
        counts = rested.counts(rested.blocks(_BLOCKS, margin), _BLOCKS)
        shares = counts / counts.sum(axis=1, keepdims=True)
        residuals = shares - shares.mean(axis=0)
        statistics = _cusum_weights(bursts.seed) @ (residuals @ residuals.T).ravel()
        return float(np.mean(statistics >= statistics[0] - 1e-9))

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Why the similarity or the test is empty, in a recording that has bursts."""
        notes = []
        if math.isnan(self.similarity):
            sentence = "No two adjacent windows both have bursts, so they cannot be compared."
            notes.append(Note("no_adjacent_windows", sentence))
        if math.isnan(self.drift_p):
            sentence = f"A test of drift in the triggers takes {_LEAST_BURSTS} episodes."
            notes.append(Note("too_few_bursts_for_drift", sentence))
        return tuple(notes) if len(self.leaders.bursts) else ()

    def _summary_values(self) -> tuple[float, ...]:
        return self.window_s or math.nan, self.similarity, self.drift_p, self.dispersion

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        if math.isnan(self.drift_p):
            few = count(int(from_rest(self.leaders.bursts).sum()), "episode")
            return f"With {few}, drift in the triggers cannot be tested."
        outcome = "change" if self.drift_p <= ALPHA else "show no clear change"
        finding = f"The triggers {outcome} during the recording (p = {self.drift_p:.2g})."
        if math.isnan(self.similarity):
            return finding
        windows = f"Adjacent windows of {span(self.window_s)}"
        return f"{finding} {windows} have a mean similarity of {self.similarity:.2f}."

    @cached_property
    def _offsets(self) -> Floats:
        """The start of each window, in observed seconds from the start of the recording."""
        room = self.leaders.bursts.recording.duration_s - self.window_s
        n = int(room / self.step_s + 1e-6) + 1 if self.step_s else 0
        return np.arange(n, dtype=np.float64) * self.step_s

    @cached_property
    def _triggers(self) -> Triggers:
        """The triggers of the scored bursts. Electrodes that trigger none take no memory."""
        bursts, led = self.leaders.bursts, self.leaders.bursts_led
        return triggers_of(bursts, scored(bursts, self.leaders.score), led.index[led > 0])

    def _edges(self, offsets: Floats) -> tuple[Floats, Rows, Rows]:
        """The distinct times at which these windows start or stop, and the place among them of
        each window's start and of its stop."""
        recording = self.leaders.bursts.recording
        edges, place = np.unique(np.append(offsets, offsets + self.window_s), return_inverse=True)
        tolerance = 2 * time_tolerance(recording.times)
        times = recording_clock(recording, recording.start_s + edges) - tolerance
        times[edges >= recording.duration_s - tolerance] = np.inf
        return times, place[: len(offsets)], place[len(offsets) :]

    @cached_property
    def _adjacent_counts(self) -> tuple[Floats, Floats]:
        """(window, triggering electrode) counts of the window just before each one, and of each."""
        bursts, earlier = self.leaders.bursts, self._offsets - self.window_s
        edges, first, stop = self._edges(np.append(earlier, self._offsets))
        trigger_rows = spans(bursts).first[scored(bursts, self.leaders.score)]
        next_edge = np.searchsorted(edges, bursts.recording.times[trigger_rows], side="right")
        cumulative = self._triggers.counts(next_edge, len(edges) + 1).cumsum(axis=0)
        previous, led = np.split(np.round(cumulative[stop] - cumulative[first], 9), 2)
        previous[earlier <= -1e-6 * self.window_s] = 0  # These begin before the recording does.
        return previous, led


@lru_cache(maxsize=4)
def _cusum_weights(seed: int) -> Floats:
    """Weights that turn the blocks' scalar products into the sum of squares of their running total.

    That is a Cramér–von Mises statistic. The first row is for the blocks in their true order, and
    the others are for random orders.
    """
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
    data
        A recording, or its ``Bursts`` or ``Leaders``.
    window
        The length of a window, with its unit. By default it is the paper's 8 minutes, or a quarter
        of the recording if that is shorter.
    step
        The time from one window to the next, with its unit. By default it is a quarter of a window,
        or more in a long recording. Neither it nor ``window`` affects the test of drift.

    Returns
    -------
    SlidingLeaders
        The ``scores`` in each window, a ``table`` of similarities, and the test's ``drift_p``.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 3.5 and Fig. 5. ``docs/methods/change.md`` describes the test.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.sliding_leaders(ml.simulators.planted()).scores.shape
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
