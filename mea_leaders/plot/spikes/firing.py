"""The figure of each electrode's regularity of firing."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.spikes.firing import ElectrodeStatistics
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots, firing_rates
from mea_leaders.plot.chart.model import BLUE, GREY, Axis, Chart, Rule


def firing_regularity(result: ElectrodeStatistics, *, ax: Axes | None = None) -> Axes:
    """Plot the coefficient of variation of each electrode's intervals against its rate.

    Parameters
    ----------
    result
        From ``electrode_statistics``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.electrode_statistics(ml.simulators.planted())
    >>> ml.plot.firing_regularity(result).get_title()
    'Regularity of firing'
    """
    return draw(regularity_chart(result), ax)


def charts(result: ElectrodeStatistics) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [regularity_chart(result)]


def regularity_chart(result: ElectrodeStatistics) -> Chart:
    recording, columns = result.recording, result.electrode_columns()
    rates, bursting = firing_rates(recording), columns["own_bursts"] > 0
    kinds = [(bursting, "with single-electrode bursts", BLUE), (~bursting, "without", GREY)]
    dots = []
    for chosen, label, color in kinds:
        variation = np.where(chosen, columns["isi_cv"], np.nan)
        dots += electrode_dots(recording, rates, variation, label, color)
    return Chart(
        "Regularity of firing",
        "A dot per electrode. The coefficient of variation of its intervals is 0 for a clock, 1 "
        "for random firing, and higher for firing in bursts.",
        Axis("rate (spikes/s)", log=True),
        Axis("CV of the intervals", low=0),
        [Rule(y=1.0, label="random firing"), *dots] if dots else [],
        empty=result.describe(),
    )
