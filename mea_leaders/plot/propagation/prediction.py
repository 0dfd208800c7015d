"""Whether leaders tell a pre-burst from an aborted burst: Fig. 6 of Eckmann et al. (2008)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.pooled import Pooled
from mea_leaders.analysis.propagation.prediction import Prediction
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import GREY, Axis, Chart, Points, Rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The interval of a handful of runs would dwarf the rest of the chart.
_FEWEST_RUNS = 5


def burst_probability(result: Prediction, *, ax: Axes | None = None) -> Axes:
    """The probability ratio of a burst against the number of leaders among the first spikes."""
    return draw(probability_chart(result), ax)


def charts(result: Prediction) -> list[Chart]:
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
    title: str, caption: str, across: str, table: pd.DataFrame, *more: Points
) -> Chart:
    x, y, low, high = table[["leaders", "ratio", "low", "high"]].to_numpy(float).T
    dots = Points(x, y, "against like runs" if more else "", size=7, low=low, high=high)
    top = max(np.nanmax([*y, *high]), *(np.max(np.asarray(layer.y)) for layer in more), 1)
    leaders = Axis(across, -0.5, max(1, x.max()) + 0.5, whole_numbers=True)
    return Chart(
        title,
        caption,
        leaders,
        Axis("probability ratio", 0, 1.08 * top),
        [Rule(y=1.0), dots, *more],
    )
