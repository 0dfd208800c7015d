"""The figure of the durations of bursts and of the intervals between them."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.bursts.activity import Activity
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import BLUE, GREY, ORANGE, Axis, Chart, Layer, Line
from mea_leaders.utils.arrays import Floats

_MOST_STEPS = 200


def burst_lengths(result: Activity, *, ax: Axes | None = None) -> Axes:
    """Plot the cumulative distributions of the lengths of pre-bursts, bursts and intervals.

    Parameters
    ----------
    result
        From ``activity_statistics``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.activity_statistics(ml.simulators.planted())
    >>> ml.plot.burst_lengths(result).get_title()
    'Lengths of bursts and pauses'
    """
    return draw(lengths_chart(result), ax)


def charts(result: Activity) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [lengths_chart(result)]


def lengths_chart(result: Activity) -> Chart:
    times, found = result.bursts.recording.times, spans(result.bursts)
    start, onset, end = times[found.first], times[found.onset], times[found.stop - 1]
    kinds = [
        (onset - start, "pre-bursts", ORANGE),
        (end - onset, "bursts", BLUE),
        (onset[1:] - end[:-1], "between bursts", GREY),
    ]
    layers: list[Layer] = [
        _cumulative(1e3 * lengths[lengths > 0], label, color)
        for lengths, label, color in kinds
        if lengths.any()
    ]
    return Chart(
        "Lengths of bursts and pauses",
        "The share of each kind that is no longer than a given time. A curve that rises in two "
        "stages has two populations, such as the first and the later bursts of episodes.",
        Axis("length (ms)", log=True),
        Axis("share no longer (%)", 0, 102),
        layers,
        empty="There are no bursts to measure.",
    )


def _cumulative(lengths: Floats, label: str, color: str) -> Line:
    """The empirical cumulative distribution in percent, with at most 200 steps."""
    n = len(lengths)
    rows = np.linspace(0, n - 1, min(n, _MOST_STEPS)).round().astype(int)
    x, y = np.sort(lengths)[np.append(0, rows)], np.append(0, 100 * (rows + 1) / n)
    return Line(x, y, label, color, steps=True)
