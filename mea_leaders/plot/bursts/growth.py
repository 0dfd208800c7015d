"""The figure of the growth of activity before a burst."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.bursts.growth import Growth
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import (
    BLUE,
    GREY,
    VERMILION,
    Axis,
    Chart,
    Layer,
    Line,
    Points,
    Rule,
)


def growth_curve(result: Growth, *, ax: Axes | None = None) -> Axes:
    """Plot the mean activity before bursts on a logarithmic axis, with the fitted growth.

    Parameters
    ----------
    result
        From ``preburst_growth``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.preburst_growth(ml.simulators.planted())
    >>> ml.plot.growth_curve(result).get_title()
    'Growth before a burst'
    """
    return draw(growth_chart(result), ax)


def charts(result: Growth) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [growth_chart(result)]


def growth_chart(result: Growth) -> Chart:
    title = "Growth before a burst"
    if not result.n_bursts:
        return Chart(title, "", empty=result.describe())
    time, rate, error, fitted = result.table.to_numpy().T
    # Eight time constants back, the exponential has long been lost in the background.
    reach = 200 if np.isnan(result.rate_per_ms) else max(40, 8 / result.rate_per_ms)
    shown = (time > -reach) & (time < reach / 2)
    before, after = (shown & (rate > 0) & side for side in (time < 0, time > 0))
    floor = rate[before | after].min(initial=1e9) / 2
    low, high = np.maximum(rate - error, floor)[before], (rate + error)[before]
    layers: list[Layer] = [
        Rule(x=0.0),
        Points(time[before], rate[before], "before", BLUE, size=4, low=low, high=high),
        Points(time[after], rate[after], "burst, not fitted", GREY, size=4),
    ]
    if (drawn := shown & (fitted >= floor)).any():
        label = f"background + growth of {result.rate_per_ms:.2g} per ms"
        layers.append(Line(time[drawn], fitted[drawn], label, VERMILION))
    return Chart(
        title,
        f"The mean of {result.n_bursts:,} episodes, with its standard error; bins without "
        "a spike are left out. Exponential growth is a straight line once above the background. "
        "A dip just after 0 comes from aligning the bursts, and is not fitted.",
        Axis("time from a tenth of the peak (ms)"),
        Axis("rate of the whole array (spikes/s)", log=True),
        layers,
    )
