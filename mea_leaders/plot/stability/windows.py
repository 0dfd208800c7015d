"""Figures of leadership through the course of one recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import quantities as pq

from mea_leaders.analysis.leaders.scores import SCORE_THRESHOLD
from mea_leaders.analysis.stability.windows import SlidingLeaders
from mea_leaders.core.units import seconds
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    GREY,
    PALETTE,
    Axis,
    Chart,
    Layer,
    Line,
    Points,
    Rule,
)
from mea_leaders.utils.words import span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ELECTRODES = 5


def charts(result: SlidingLeaders) -> list[Chart]:
    return [scores_chart(result), similarity_chart(result)]


def scores_chart(result: SlidingLeaders, at_s: float | None = None) -> Chart:
    title = "Leadership over time"
    caption = (
        f"The paper's score in sliding windows of {span(result.window_s)}, for the confirmed "
        "leaders and the most frequent triggers. Scores are lower and noisier than in the whole "
        "recording. A line breaks where an electrode has no quiet spike to be scored against."
    )
    led, scores = result.leaders.bursts_led, result.scores
    frequent = led[led > 0].sort_values(ascending=False, kind="stable").index[:3]
    labels = list(dict.fromkeys([*result.leaders.confirmed, *frequent]))[:_MOST_ELECTRODES]
    values = scores[labels].to_numpy().T
    if not np.isfinite(values).any():
        return Chart(title, caption, empty="No window has both bursts and spikes between them.")
    minutes = (scores.index.to_numpy() + result.window_s / 2) / 60
    layers: list[Layer] = [Rule(y=SCORE_THRESHOLD, label="the paper's threshold"), *_mark(at_s)]
    for label, row, color in zip(labels, values, PALETTE, strict=False):
        if np.isfinite(row).any():
            layers += _trace(minutes, row, f"electrode {label}", color)
    return Chart(title, caption, _time_axis(result), Axis("Leadership score (SD)"), layers)


def similarity_chart(result: SlidingLeaders, at_s: float | None = None) -> Chart:
    title = "Stability of the triggers"
    caption = (
        f"How alike the triggers are in the {span(result.window_s)} before and after each moment: "
        "1 is the same and 0 is no electrode in common. A dip well below the dashed line, which "
        "sampling alone would give, marks a change."
    )
    table = result.table
    if table["similarity"].isna().all():
        return Chart(title, caption, empty="No two adjacent windows both have bursts.")
    minutes = table["start_s"].to_numpy() / 60
    layers = [
        Line(minutes, table["expected_similarity"], "expected from sampling", GREY, dashed=True),
        *_trace(minutes, table["similarity"].to_numpy(), "observed", PALETTE[0]),
        *_mark(at_s),
    ]
    return Chart(title, caption, _time_axis(result), Axis("Trigger similarity", 0, 1.03), layers)


def _trace(x: np.ndarray, y: np.ndarray, label: str, color: str) -> list[Layer]:
    """A line, and a dot for each value that has no neighbour to be joined to."""
    known = np.pad(np.isfinite(y), 1)
    line = Line(x, np.where(known[1:-1], y, np.nan), label, color)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    return [line, Points(x[lone], y[lone], color=color, size=4)] if lone.any() else [line]


def _mark(at_s: float | None) -> list[Layer]:
    return [] if at_s is None else [Rule(x=at_s / 60, label="event", color=BLACK)]


def _time_axis(result: SlidingLeaders) -> Axis:
    recording = result.leaders.bursts.recording
    return Axis("Time (min)", recording.start_s / 60, recording.stop_s / 60)


def sliding_scores(
    result: SlidingLeaders, *, at: pq.Quantity | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the main leaders' scores over time, as in Fig. 5 of Eckmann et al. (2008).

    Parameters
    ----------
    result
        From ``sliding_leaders``.
    at
        A time to mark, with its unit, such as that of a stimulus or a drug.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> windows = ml.sliding_leaders(ml.simulators.planted())
    >>> ml.plot.sliding_scores(windows).get_title()
    'Leadership over time'
    """
    return draw(scores_chart(result, None if at is None else seconds(at, "at")), ax)


def sliding_similarity(
    result: SlidingLeaders, *, at: pq.Quantity | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the trigger similarity of adjacent windows over time.

    Parameters
    ----------
    result
        From ``sliding_leaders``.
    at
        A time to mark, with its unit, such as that of a stimulus or a drug.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> windows = ml.sliding_leaders(ml.simulators.planted())
    >>> ml.plot.sliding_similarity(windows).get_title()
    'Stability of the triggers'
    """
    return draw(similarity_chart(result, None if at is None else seconds(at, "at")), ax)
