"""Figures of how long leaders last."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.analysis.stability.lifetime import Lifetimes
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    ORANGE,
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Heatmap,
    Layer,
    Line,
    Points,
    Rule,
)
from mea_leaders.utils.words import rough

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ELECTRODES, _MOST_MARKED_EPOCHS = 24, 40


def survival_chart(result: Lifetimes) -> Chart:
    title = "How long leaders last"
    caption = (
        "Points are the share of confirmed leaders that have led without a break for each time, "
        "allowing for misses and returns, with 95% intervals. The curve is the fitted decay and "
        "its interval. The steps are the paper's completed runs, none shorter than a gap."
    )
    half_lives = result.half_life_h, result.half_life_low_h, result.half_life_high_h
    if np.isnan(half_lives).all():
        return Chart(title, caption, empty=result.describe())
    points, runs = result.survival, result.runs
    hours = np.linspace(0, 1.05 * points["lag_h"].max(), 100)
    fitted, low, high = (0.5 ** (hours / half_life) for half_life in half_lives)
    if math.isfinite(result.half_life_h):
        curve = Line(hours, fitted, f"half-life {rough(result.half_life_h)} h", low=low, high=high)
    elif math.isfinite(result.half_life_low_h):
        label = f"half-life at least {rough(result.half_life_low_h)} h"
        curve = Line(hours, low, label, dashed=True, low=low, high=np.ones(len(hours)))
    else:
        label = f"half-life at most {rough(result.half_life_high_h)} h"
        curve = Line(hours, high, label, dashed=True, low=np.zeros(len(hours)), high=high)
    layers: list[Layer] = [Rule(y=0.5), curve]
    ended = runs.loc[(runs["rule"] == "leader") & ~runs["censored"], "lifetime_h"]
    if len(ended):
        lengths, times = np.unique(ended, return_counts=True)
        longer = np.append(1, 1 - times.cumsum() / len(ended))
        layers.append(Line(np.append(0, lengths), longer, "the paper's runs", ORANGE, steps=True))
    seen = points["lag_h"], points["surviving"], "confirmed leaders", BLACK
    layers.append(Points(*seen, low=points["low"], high=points["high"]))
    x = Axis("Time since seen leading (h)", 0, float(hours[-1]))
    return Chart(title, caption, x, Axis("Share still leading", -0.03, 1.03), layers)


def leadership_chart(result: Lifetimes, culture: str | None = None) -> Chart:
    title = "Leaders by day" + (f": {culture}" if culture else "")
    caption = (
        "Each row is an electrode and each column a recording. Darker is a larger share of bursts "
        "opened beyond what its firing explains. A dot marks a confirmed leader and a ring one by "
        "the paper's rule alone. A grey column had no bursts to test."
    )
    if not result.cultures or (table := result.leadership(culture)).empty:
        return Chart(title, caption, empty="No electrode leads in any recording with a known time.")
    hours, labels = table["time_h"].unique(), table["electrode"].unique()
    excess, leader, confirmed = (
        table[name].to_numpy().reshape(len(hours), -1).T
        for name in ("excess_share", "leader", "confirmed")
    )
    strength = np.nansum(np.maximum(excess, 0), axis=1) + confirmed.any(axis=1) * len(hours)
    rows = np.argsort(-strength, kind="stable")[:_MOST_ELECTRODES]
    if len(rows) < len(labels):
        caption += f" These are the {len(rows)} strongest of {len(labels)} that ever lead."
    first = np.where(
        confirmed.any(axis=1), confirmed.argmax(axis=1), len(hours) + leader.argmax(axis=1)
    )
    rows = rows[np.argsort(first[rows], kind="stable")]
    percent = 100 * np.maximum(excess[rows], 0)
    layers: list[Layer] = [Heatmap(percent)]
    size = 6.0 if len(hours) <= _MOST_MARKED_EPOCHS else 2.0
    y, x = np.nonzero(confirmed[rows])
    layers.append(Points(x, y, "confirmed", VERMILION, size=size, keys=list(labels[rows][y])))
    if len(hours) <= _MOST_MARKED_EPOCHS:
        y, x = np.nonzero((leader & ~confirmed)[rows])
        layers.append(Points(x, y, "paper's rule only", ORANGE, "ring"))
    in_days = len(hours) < 2 or np.diff(hours).min() >= 6
    times = hours / 24 if in_days else hours - hours[0]
    return Chart(
        title,
        caption,
        Axis("Day" if in_days else "Time from the first (h)", names=[f"{t:.4g}" for t in times]),
        Axis("Electrode", names=list(labels[rows]), reverse=True),
        layers,
        ColorScale("Excess share of episodes (%)", 0, max(10.0, np.nan_to_num(percent).max())),
    )


def leader_survival(result: Lifetimes, *, ax: Axes | None = None) -> Axes:
    """Plot the survival of leaders, with the fitted half-life and the paper's run lengths.

    Parameters
    ----------
    result
        From ``leader_lifetimes``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(half_life_h=30, age_days=day, culture_seed=1, seed=day)
    ...         for day in (14, 15, 16)]
    >>> ml.plot.leader_survival(ml.leader_lifetimes(days)).get_title()
    'How long leaders last'
    """
    return draw(survival_chart(result), ax)


def leaders_by_day(
    result: Lifetimes, culture: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw which electrodes lead in each recording of one culture.

    Parameters
    ----------
    result
        From ``leader_lifetimes``.
    culture
        The culture to draw, if there are several.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(half_life_h=30, age_days=day, culture_seed=1, seed=day)
    ...         for day in (14, 15, 16)]
    >>> ml.plot.leaders_by_day(ml.leader_lifetimes(days)).get_ylabel()
    'Electrode'
    """
    return draw(leadership_chart(result, culture), ax)
