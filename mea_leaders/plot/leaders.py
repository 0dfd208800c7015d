"""Figures of leaders: their map, their effect sizes and the paper's score."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.leaders.scores import SCORE_THRESHOLD
from mea_leaders.core.recording import Recording
from mea_leaders.plot.chart.draw import Axes, draw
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
# In points: about the width of the map, and the smallest marker that is easy to see.
_MAP_POINTS, _SMALLEST_CLEAR = 215, 3.0


def leader_map(leaders: AnalysisInput, *, ax: Axes | None = None) -> Axes:
    """Draw the array, coloured by the share of bursts that each electrode opens.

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
    'Who opens the bursts'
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
    """The array, coloured by the share of the bursts that each electrode opens."""
    recording, columns = leaders.bursts.recording, leaders.electrode_columns()
    title = "Who opens the bursts"
    if not recording.n_electrodes:
        return Chart(title, "", empty="The recording has no electrodes.")
    xy, pitch = _places(recording)
    shown = np.isfinite(xy).all(axis=1)
    margin = max(0.7 * pitch, 0.025 * np.ptp(xy[shown], axis=0).max())
    low, high = xy[shown].min(axis=0) - margin, xy[shown].max(axis=0) + margin
    pitch_points = _MAP_POINTS * pitch / (high - low).max()
    smallest = 1.2 if shown.sum() > 2000 else _SMALLEST_CLEAR
    size = float(np.clip(0.72 * pitch_points, smallest, 26))
    labels = recording.labels.tolist()
    percent = 100 * columns["bursts_opened"] / (leaders.n_tested or np.nan)
    percent[recording.spike_counts == 0] = np.nan
    # Labels are written on the markers only if the longest one fits.
    texts = labels if size >= 4.4 * max(map(len, labels)) + 3 else None
    layers = [Points(xy[:, 0], xy[:, 1], size=size, values=percent, texts=texts, keys=labels)]
    if _SMALLEST_CLEAR <= size <= 5:  # These have no outline, and pale ones would not show.
        layers.insert(0, Points(xy[:, 0], xy[:, 1], color=GREY, size=size + 0.8))
    for chosen, label, color in _kinds(columns)[:2]:
        if chosen.any():
            x_um, y_um = xy[chosen].T
            layers.append(Points(x_um, y_um, label, color, "ring", ring_size(size)))
    caption = (
        "Darker electrodes open more of the episodes; grey ones have no value. A doubtful "
        "first spike shares its credit, which understates leaders here."
    )
    if recording.positions is None:
        caption += " Positions are unknown, so this is not the array: electrodes are in list order."
        x, y = (Axis("", low[i], high[i], names=(), reverse=bool(i)) for i in (0, 1))
    else:
        x, y = (Axis(f"{name} (µm)", low[i], high[i]) for i, name in enumerate("xy"))
        if not shown.all():
            caption += f" Not shown: {np.count_nonzero(~shown):,} with no position."
    colors = ColorScale("credit for bursts (%)", 0, max(5.0, np.nanmax(np.append(percent, 0))))
    return Chart(title, caption, x, y, layers, colors, equal_aspect=True)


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
        "The share of bursts that an electrode opens beyond what its firing explains, with its 95% "
        "interval, for the strongest electrodes. Zero is no leadership.",
        Axis("electrode", names=labels.tolist()),
        Axis("excess share of bursts (%)"),
        layers,
    )


def score_chart(leaders: Leaders) -> Chart:
    """The papers' score against firing rate."""
    columns, title = leaders.electrode_columns(), "The paper's score"
    known = np.isfinite(columns["score"]) & (columns["rate_hz"] > 0)
    if not known.any():
        return Chart(title, "", empty=" ".join(leaders.notes[:1]) or "No electrode has a score.")
    labels = leaders.bursts.recording.labels.to_numpy()
    layers: list[Layer] = [Rule(y=SCORE_THRESHOLD, label="threshold", color=BLACK)]
    for chosen, label, color in reversed(_kinds(columns)):
        if (rows := chosen & known).any():
            x, y = columns["rate_hz"][rows], columns["score"][rows]
            size = 6 if len(labels) < 300 else 3
            layers.append(Points(x, y, label, color, size=size, keys=labels[rows].tolist()))
    caption = (
        "How many standard deviations more bursts an electrode triggers than its rate predicts."
    )
    if infinite := np.count_nonzero(np.isinf(columns["score"])):
        caption += f" Not shown: {infinite:,} with an infinite score, having no quiet spikes."
    return Chart(title, caption, Axis("rate (spikes/s)", log=True), Axis("score α"), layers)


def ring_size(marker_size: float) -> float:
    """The diameter, in points, of a ring around one of the map's markers."""
    return max(marker_size + 3.5, 7)


def _kinds(columns: dict[str, NDArray]) -> list[tuple[NDArray[np.bool_], str, str]]:
    """The mask, label and colour of confirmed leaders, the paper's other leaders, and the rest."""
    confirmed, by_rule = columns["confirmed"], columns["leader"]
    return [
        (confirmed, "confirmed leader", VERMILION),
        (by_rule & ~confirmed, "paper's rule only", BLACK),
        (~by_rule & ~confirmed, "other", GREY),
    ]


def _places(recording: Recording) -> tuple[NDArray[np.float64], float]:
    """Where to draw each electrode, and the usual distance between neighbours."""
    from scipy.spatial import KDTree

    xy, n = recording.positions, recording.n_electrodes
    if xy is None:
        rows, columns = np.divmod(np.arange(n), math.ceil(math.sqrt(n)))
        return np.column_stack([columns, rows]).astype(float), 1.0
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    sites, site, units = np.unique(xy[known], axis=0, return_inverse=True, return_counts=True)
    pitch = float(np.median(KDTree(sites).query(sites, 2)[0][:, 1])) if len(sites) > 1 else 100.0
    # Sorted units of one electrode would hide each other, so they are set round it.
    for crowded in np.flatnonzero(units > 1):
        angle = np.linspace(0, 2 * np.pi, units[crowded], endpoint=False)
        xy[known[site == crowded]] += pitch / 4 * np.column_stack([np.cos(angle), np.sin(angle)])
    return xy, pitch / (2 if units.max() > 1 else 1)
