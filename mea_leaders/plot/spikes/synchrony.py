"""Which electrodes fire together."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.analysis.spikes.synchrony import Synchrony
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import Axis, Chart, ColorScale, Heatmap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ELECTRODES = 128


def sttc_matrix(result: Synchrony, *, ax: Axes | None = None) -> Axes:
    """The STTC of each pair of firing electrodes."""
    return draw(matrix_chart(result), ax)


def charts(result: Synchrony) -> list[Chart]:
    return [matrix_chart(result)]


def matrix_chart(result: Synchrony) -> Chart:
    title, counts = "Firing together", result.recording.spike_counts
    if np.isnan(result.mean):
        return Chart(title, "", empty=result.describe())
    columns = np.flatnonzero(counts[result.partners])
    shown = min(len(columns), _MOST_ELECTRODES)
    columns = columns[np.arange(shown) * len(columns) // shown]
    rows = result.partners[columns]
    caption = (
        f"The spike time tiling coefficient of each pair, within {1e3 * result.window_s:g} ms: "
        "1 is always together, 0 independent, and below 0 they avoid each other."
    )
    if shown < (firing := np.count_nonzero(counts)):
        caption += f" Shown are {shown} of the {firing:,} electrodes that fire."
    axis = Axis("electrode", names=result.recording.labels[rows].tolist())
    layers = [Heatmap(result.values[np.ix_(rows, columns)])]
    colors = ColorScale("STTC", -1, 1, "RdBu")
    return Chart(title, caption, axis, axis, layers, colors, equal_aspect=True)
