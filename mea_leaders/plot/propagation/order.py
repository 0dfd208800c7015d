"""Figures of the order in which electrodes join a burst."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.propagation.order import FiringOrder
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots
from mea_leaders.plot.chart.model import GREY, Axis, Chart, ColorScale, Line, Points

_MOST_ELECTRODES = 24


def first_to_fire(result: FiringOrder, *, ax: Axes | None = None) -> Axes:
    """Plot the earliest electrodes' median latency from the trigger.

    Parameters
    ----------
    result
        From ``firing_order``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.firing_order(ml.simulators.planted())
    >>> ml.plot.first_to_fire(result).get_title()
    'First to fire'
    """
    return draw(latency_chart(result), ax)


def rank_against_rate(result: FiringOrder, *, ax: Axes | None = None) -> Axes:
    """Plot each electrode's mean rank in bursts against the rank that its firing predicts.

    Parameters
    ----------
    result
        From ``firing_order``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.firing_order(ml.simulators.planted())
    >>> ml.plot.rank_against_rate(result).get_title()
    'Early, or only busy?'
    """
    return draw(rank_chart(result), ax)


def charts(result: FiringOrder) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [latency_chart(result), rank_chart(result)]


def latency_chart(result: FiringOrder) -> Chart:
    columns, title = result.electrode_columns(), "First to fire"
    known = np.flatnonzero(np.isfinite(columns["mean_rank"]))
    if not len(known):
        return Chart(title, "", empty=result.describe())
    rows = known[np.argsort(columns["mean_rank"][known], kind="stable")[:_MOST_ELECTRODES]]
    labels = result.bursts.recording.labels[rows].tolist()
    latency, joined = columns["latency_ms"][rows], 100 * columns["burst_participation"][rows]
    return Chart(
        title,
        f"The {len(rows)} electrodes with the earliest mean rank at the onset of episodes, and the "
        "median time from the trigger to their first spike. Pale ones join few of the bursts.",
        Axis("electrode, by mean rank", names=labels),
        Axis("latency from the trigger (ms)"),
        [Points(np.arange(len(rows)), latency, size=8, values=joined, keys=labels)],
        ColorScale("bursts joined (%)", 0, 100),
    )


def rank_chart(result: FiringOrder) -> Chart:
    columns, title = result.electrode_columns(), "Early, or only busy?"
    dots = electrode_dots(result.bursts.recording, columns["rank_from_rate"], columns["mean_rank"])
    if not dots:
        return Chart(title, "", empty=result.notes[-1])
    return Chart(
        title,
        "Each electrode's mean place in bursts, from 0 (first) to 1 (last). One below the line is "
        "earlier than its firing, in bursts and between them, explains.",
        Axis("rank predicted from firing", 0, 1),
        Axis("mean rank", 0, 1),
        [Line([0, 1], [0, 1], color=GREY, dashed=True), *dots],
    )
