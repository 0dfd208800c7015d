"""How regularly each electrode fires."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.analysis.spikes.firing import ElectrodeStatistics
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots, firing_rates
from mea_leaders.plot.chart.model import BLUE, GREY, Axis, Chart, Rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def firing_regularity(result: ElectrodeStatistics, *, ax: Axes | None = None) -> Axes:
    """The variation of each electrode's intervals against its rate."""
    return draw(regularity_chart(result), ax)


def charts(result: ElectrodeStatistics) -> list[Chart]:
    return [regularity_chart(result)]


def regularity_chart(result: ElectrodeStatistics) -> Chart:
    recording, columns = result.recording, result.electrode_columns()
    rates, bursting = firing_rates(recording), columns["own_bursts"] > 0
    kinds = [(bursting, "with single-electrode bursts", BLUE), (~bursting, "without", GREY)]
    dots = [
        layer
        for chosen, label, color in kinds
        for layer in electrode_dots(
            recording, rates, np.where(chosen, columns["isi_cv"], np.nan), label, color
        )
    ]
    return Chart(
        "Regularity of firing",
        "A dot per electrode. The coefficient of variation of its intervals is 0 for a clock, 1 "
        "for random firing, and higher for firing in bursts.",
        Axis("rate (spikes/s)", log=True),
        Axis("CV of the intervals", low=0),
        [Rule(y=1.0, label="random firing"), *dots] if dots else [],
        empty=result.describe(),
    )
