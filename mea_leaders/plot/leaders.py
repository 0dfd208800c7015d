"""Figures of leaders: their map, their effect sizes and the paper's score."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import SCORE_THRESHOLD
from mea_leaders.plot.chart.array_map import ArrayMap
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots
from mea_leaders.plot.chart.model import (
    BLACK,
    GREY,
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Layer,
    Points,
    Rule,
)

_MOST_RANKED = 14


def leader_map(leaders: AnalysisInput, *, ax: Axes | None = None) -> Axes:
    """Draw the array, coloured by the share of episodes that each electrode opens beyond chance.

    Parameters
    ----------
    leaders
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> leaders = ml.find_leaders(ml.simulators.planted())
    >>> ml.plot.leader_map(leaders).get_title()
    'Who opens the episodes'
    """
    return draw(map_chart(as_leaders(leaders)), ax)


def leader_strength(leaders: AnalysisInput, *, ax: Axes | None = None) -> Axes:
    """Plot the strongest electrodes' excess share of bursts, with 95% intervals.

    Parameters
    ----------
    leaders
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> leaders = ml.find_leaders(ml.simulators.planted())
    >>> ml.plot.leader_strength(leaders).get_title()
    'How strong the leaders are'
    """
    return draw(strength_chart(as_leaders(leaders)), ax)


def leader_scores(leaders: AnalysisInput, *, ax: Axes | None = None) -> Axes:
    """Plot the papers' leadership score against each electrode's firing rate.

    Parameters
    ----------
    leaders
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> leaders = ml.find_leaders(ml.simulators.planted())
    >>> ml.plot.leader_scores(leaders).get_title()
    "The paper's score"
    """
    return draw(score_chart(as_leaders(leaders)), ax)


def charts(leaders: Leaders) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [map_chart(leaders), strength_chart(leaders), score_chart(leaders)]


def map_chart(leaders: Leaders) -> Chart:
    """The array, coloured by the share of the episodes that each electrode opens beyond chance."""
    recording, columns = leaders.bursts.recording, leaders.electrode_columns()
    title = "Who opens the episodes"
    if not recording.n_electrodes:
        return Chart(title, "", empty="The recording has no electrodes.")
    array, percent = ArrayMap(recording), 100 * np.maximum(columns["excess_share"], 0)
    layers = array.values(percent, largest=True) + array.rings(*_kinds(columns)[0])
    caption = (
        "Darker electrodes open more episodes than their firing explains. Grey ones have no value."
    )
    colors = ColorScale("excess share of episodes (%)", 0, np.nanmax(np.append(percent, 15)))
    return array.chart(title, caption, layers, colors)


def strength_chart(leaders: Leaders) -> Chart:
    """The strongest electrodes' excess share of bursts."""
    columns, title = leaders.electrode_columns(), "How strong the leaders are"
    known = np.flatnonzero(np.isfinite(columns["excess_share"]))
    if not len(known):
        return Chart(title, "", empty=leaders.describe())
    order = np.lexsort((-columns["excess_share"][known], ~columns["confirmed"][known]))
    rows = known[order[:_MOST_RANKED]]
    labels = leaders.bursts.recording.labels.to_numpy()[rows]
    layers: list[Layer] = [Rule(y=0.0)]
    for chosen, label, color in _kinds(columns):
        if len(at := np.flatnonzero(chosen[rows])):
            names = "excess_share", "excess_low", "excess_high"
            y, low, high = (100 * columns[name][rows[at]] for name in names)
            keys = labels[at].tolist()
            layers.append(Points(at, y, label, color, size=7, low=low, high=high, keys=keys))
    return Chart(
        title,
        "The share of episodes that an electrode opens beyond what its firing explains, with its "
        "95% interval, for the strongest electrodes. Zero is no leadership.",
        Axis("electrode", names=labels.tolist()),
        Axis("excess share of episodes (%)"),
        layers,
    )


def score_chart(leaders: Leaders) -> Chart:
    """The papers' score against firing rate."""
    columns, title = leaders.electrode_columns(), "The paper's score"
    known = np.isfinite(columns["score"]) & (columns["rate_hz"] > 0)
    if not known.any():
        return Chart(title, "", empty=" ".join(leaders.notes[:1]) or "No electrode has a score.")
    recording = leaders.bursts.recording
    layers: list[Layer] = [Rule(y=SCORE_THRESHOLD, label="threshold", color=BLACK)]
    for chosen, label, color in reversed(_kinds(columns)):
        if (rows := chosen & known).any():
            scores = np.where(rows, columns["score"], np.nan)
            layers += electrode_dots(recording, columns["rate_hz"], scores, label, color)
    caption = (
        "How many standard deviations more bursts an electrode triggers than its rate predicts."
    )
    if infinite := np.count_nonzero(np.isinf(columns["score"])):
        caption += f" Not shown: {infinite:,} with an infinite score, having no quiet spikes."
    return Chart(title, caption, Axis("rate (spikes/s)", log=True), Axis("score α"), layers)


def _kinds(columns: dict[str, NDArray]) -> list[tuple[NDArray[np.bool_], str, str]]:
    """The mask, label and colour of confirmed leaders, the paper's other leaders, and the rest."""
    confirmed, by_rule = columns["confirmed"], columns["leader"]
    return [
        (confirmed, "confirmed leader", VERMILION),
        (by_rule & ~confirmed, "paper's rule only", BLACK),
        (~by_rule & ~confirmed, "other", GREY),
    ]
