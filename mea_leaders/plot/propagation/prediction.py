"""Figures of how leaders predict bursts, after Fig. 6 of Eckmann et al. (2008)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.pooled import Pooled
from mea_leaders.analysis.propagation.prediction import Prediction
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import GREY, Axis, Chart, Points, Rule

# The interval of a handful of runs would dwarf the rest of the chart.
_FEWEST_RUNS = 5


def burst_probability(result: Prediction, *, ax: Axes | None = None) -> Axes:
    """Plot the probability ratio of a burst against the leaders among a run's first spikes.

    Parameters
    ----------
    result
        From ``predict_bursts``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.predict_bursts(ml.simulators.planted())
    >>> ml.plot.burst_probability(result).get_title()
    'Leaders and the chance of a burst'
    """
    return draw(probability_chart(result), ax)


def charts(result: Prediction) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [probability_chart(result)]


def probability_chart(result: Prediction) -> Chart:
    title, table = "Leaders and the chance of a burst", result.table
    table = table[(table["runs"] >= _FEWEST_RUNS) & table["ratio"].notna()]
    if table.empty:
        return Chart(title, "", empty=result.describe())
    x, y = table[["leaders", "paper_ratio"]].to_numpy(float).T
    return _ratio_chart(
        title,
        "How many times as likely a run is to become a burst, by the leaders that start it, with "
        "95% intervals. The leaders were chosen on earlier bursts. Dots compare runs of the same "
        "time and number of electrodes; rings compare with all runs, as the paper does.",
        f"leaders among the first {result.first_spikes} spikes",
        table,
        Points(x + 0.12, y, "against all runs", GREY, marker="ring"),
    )


def pooled_chart(pooled: Pooled) -> Chart:
    """The mean probability ratios over the cultures of a study."""
    title = "Prediction over cultures"
    if pooled.table.empty:
        return Chart(title, "", empty=pooled.describe())
    return _ratio_chart(
        title,
        "How many times as likely a run is to become a burst, by the leaders that start it: the "
        "mean over cultures, with its 95% interval where there are three or more.",
        "leaders among the first spikes",
        pooled.table,
    )


def _ratio_chart(
    title: str, caption: str, x_label: str, table: pd.DataFrame, *more: Points
) -> Chart:
    x, y, low, high = table[["leaders", "ratio", "low", "high"]].to_numpy(float).T
    dots = Points(x, y, "against like runs" if more else "", size=7, low=low, high=high)
    top = max(np.nanmax([*y, *high]), *(np.max(np.asarray(layer.y)) for layer in more), 1)
    leaders = Axis(x_label, -0.5, max(1, x.max()) + 0.5, whole_numbers=True)
    ratio = Axis("probability ratio", 0, 1.08 * top)
    return Chart(title, caption, leaders, ratio, [Rule(y=1.0), dots, *more])
